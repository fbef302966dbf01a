/* Keeps the code that an agent may never run apart from the rest, and each part of it together.
   The kernel maps a binary in blocks, so code between what does run would be resident too. */
SECTIONS {
  .text.optional : {
    *(.text._ZN12rollcall_lab* .text._ZN18rollcall_simulator* .text._ZN17rollcall_contacts4file*)
    *(.text._ZN13rollcall_host6doctor* .text._ZN13clap_complete* .text._ZN11clap_mangen*)
    *(.text._ZN*plotters* .text._ZN*statrs* .text._ZN4jiff* .text._ZN9indicatif* .text._ZN*gimli*)
    *(.text._ZN11miniz_oxide* .text._ZN9addr2line* .text._ZN14rustc_demangle*)
    *(.text._ZN18rollcall_scheduler* .text._ZN17rollcall_contacts*)
    *(.text._ZN7mdns_sd* .text._ZN10simple_dns* .text._ZN4toml* .text._ZN11toml_parser*)
    *(.text._ZN14rollcall_proto9sublinear* .text._ZN15rollcall_daemon4core6mobile*)
    *(.text._ZN15rollcall_daemon4core11unscheduled* .text._ZN*Unscheduled*Mode* .text._ZN4foca*)
  }
} INSERT BEFORE .text;
