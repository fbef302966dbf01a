/* Keeps the code that an agent may never run apart from the rest, and each part of it together.
   The kernel maps a binary in blocks, so code between what does run would be resident too.
   A pattern that no longer matches costs memory and nothing else. */
SECTIONS {
  .text.optional : {
    /* The other commands. */
    *(.text._ZN*rollcall_lab* .text._ZN*rollcall_simulator* .text._ZN17rollcall_contacts4file*)
    *(.text._ZN*6doctor* .text._ZN*4demo* .text._ZN8rollcall5board* .text._ZN8rollcall8recorder*)
    *(.text._ZN13clap_complete* .text._ZN11clap_mangen* .text._ZN*plotters* .text._ZN*statrs*)
    *(.text._ZN*jiff* .text._ZN*indicatif* .text._ZN*miniz_oxide*)
    /* Help, wrong usage and backtraces. */
    *(.text._ZN*13help_template* .text._ZN12clap_builder5error*)
    *(.text._R*backtrace_rs* .text._R*gimli?* .text._R*addr2line?* .text._R*rustc_demangle?*)
    /* What libraries bring for cases that do not arise: other keys, long sorts, locales. */
    *(.text._ZN4ring3rsa* .text._ZN4ring2ec7suite_b3ops* .text._ZN*RsaSigner*)
    *(.text._ZN4core5slice4sort*stable* .text._ZN4core5slice4sort6shared5pivot* .text._R*4sort*)
    *(.text._ZN*small_sort_* .text._ZN*median_of_medians*)
    *libring*:*p256*(.text .text.*) *libring*:*p384*(.text .text.*) *libring*:*mont*(.text .text.*)
    *libgcc*:*tf3.o(.text) *libgcc_eh*:unwind-dw2.o(.text) *libm-*:*-fma4.o(.text)
    *libc.a:*printf*(.text) *libc.a:*-rtm.o(.text*)
    *libc.a:gconv*(.text) *libc.a:w*ops.o(.text) *libc.a:str*-sse*(.text*) *libc.a:*gettext*(.text)
    *libc.a:strto*d_l.o(.text) *libc.a:strtof*(.text)
    *libc.a:getaddrinfo.o(.text) *libc.a:res_*(.text) *libc.a:dns-*(.text) *libc.a:nscd*(.text)
    /* Features that a fleet may not use. */
    *(.text._ZN*mdns_sd* .text._ZN*simple_dns* .text._ZN5flume* .text._ZN12rollcall_net8resolver*)
    *(.text._ZN*toml* .text._ZN*sublinear* .text._ZN*6mobile* .text._ZN*mobile..Mobile*)
    /* The scheduler, and JSON that is read. */
    *(.text._ZN*PhantomData* .text._ZN*7lexical* .text._ZN*serde_json..de* .text._ZN*_json2de*)
    *(.text._ZN*rollcall_scheduler* .text._ZN*rollcall_contacts* .text._ZN*rollcall_api..status*)
    *(.text._ZN12rollcall_api7operate* .text._ZN*7in_turn* .text._ZN14rollcall_proto7targets*)
    /* Agents without a scheduler. */
    *(.text._ZN*unscheduled* .text._ZN*Unscheduled*Mode* .text._ZN*foca*)
  }
  /* Nothing unwinds: a release aborts on a panic, and has no symbols for a backtrace. */
  /DISCARD/ : { *(.eh_frame .gcc_except_table*) }
} INSERT BEFORE .text;
