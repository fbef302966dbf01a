//! The refusal for a caller that runs another protocol, which says what to add to its flags.

use std::{collections::BTreeSet, time::Duration};

use rollcall_api::Setup;
use rollcall_proto::{Constant, ProtocolName, Spec};

pub struct Mismatch<'a> {
    pub caller: &'a Spec,
    pub listener: &'a Spec,
}

impl Mismatch<'_> {
    /// A listener with a fleet is taken to be right. One that `is_alone` may be the one that has
    /// forgotten a flag, so the refusal then has both ways out, and first that which ends in `muster`.
    pub fn between_joined_agents(&self, is_alone: bool) -> String {
        let Self { caller, listener } = self;
        let for_caller = format!("the caller {}", changes(flags(caller), flags(listener)));
        let for_listener = format!("the listener {}", changes(flags(listener), flags(caller)));
        let advice = match caller.protocol {
            _ if !is_alone => for_caller,
            ProtocolName::Muster => format!("{for_listener}, or {for_caller}"),
            _ => format!("{for_caller}, or {for_listener}"),
        };
        format!("{}; start {advice}", self.describe())
    }

    pub fn between_mobile_agents(&self) -> String {
        format!(
            "{}; start the caller {}, and every agent with the same --profile, --forget-after, -n \
             and --constant",
            self.describe(),
            changes(mobile_flags(self.caller), mobile_flags(self.listener)),
        )
    }

    /// `doctor` knows this refusal by its first words, which are the same in every release.
    fn describe(&self) -> String {
        let [caller, listener] = [self.caller, self.listener].map(|spec| {
            let overrides =
                spec.overrides.iter().map(|(letter, value)| format!(", {letter}={value}"));
            format!("({}{})", Setup::new(spec, None), String::from_iter(overrides))
        });
        format!("the caller runs {caller} and the listener {listener}")
    }
}

/// How to start an agent that `had` some flags, so that it has those that are `needed`.
fn changes(had: BTreeSet<String>, needed: BTreeSet<String>) -> String {
    let listed =
        |word, flags: Vec<&str>| (!flags.is_empty()).then(|| format!("{word} {}", flags.join(" ")));
    let name = |flag: &str| flag.rsplit_once([' ', '=']).map(|(name, _)| name.to_owned());
    let is_needless = |flag: &&String| needed.iter().all(|it| name(it) != name(flag));
    let with = listed("with", needed.difference(&had).map(String::as_str).collect());
    let without = listed("without", had.iter().filter(is_needless).map(String::as_str).collect());
    Vec::from_iter(with.into_iter().chain(without)).join(" and ")
}

fn flags(Spec { protocol, depth, preset, overrides, coins }: &Spec) -> BTreeSet<String> {
    let constants = overrides.iter().map(|(letter, &value)| match letter {
        Constant::ForgetAfter => {
            format!("--forget-after {:?}", Duration::from_millis(value.into()))
        }
        _ => format!("--constant {letter}={value}"),
    });
    let choices = [
        format!("--protocol {protocol}"),
        format!("--depth {depth}"),
        format!("--constants {preset}"),
        format!("--coins {coins}"),
    ];
    choices.into_iter().chain(constants).collect()
}

/// An agent that moves always has a most number of names, and takes that from `-n`.
fn mobile_flags(spec: &Spec) -> BTreeSet<String> {
    let mut spec = spec.clone();
    let most = spec.overrides.remove(&Constant::MostNames);
    let n = most.filter(|&n| n != Constant::USUAL_MOST_NAMES).map(|n| format!("-n {n}"));
    flags(&spec).into_iter().chain(n).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spec(protocol: ProtocolName, overrides: &[(Constant, u32)]) -> Spec {
        Spec { protocol, overrides: overrides.iter().copied().collect(), ..Spec::default() }
    }

    fn advice(caller: &Spec, listener: &Spec, is_alone: bool) -> String {
        let refusal = Mismatch { caller, listener }.between_joined_agents(is_alone);
        refusal.split_once("; ").map(|(_, advice)| advice.into()).unwrap_or_default()
    }

    #[test]
    fn the_refusal_names_the_flags_that_differ_and_no_others() {
        let (census, muster) = (spec(ProtocolName::Census, &[]), spec(ProtocolName::Muster, &[]));
        assert_eq!(advice(&census, &muster, false), "start the caller with --protocol muster");
        assert_eq!(
            advice(&muster, &census, true),
            "start the listener with --protocol muster, or the caller with --protocol census"
        );
        let forgetful = spec(ProtocolName::Muster, &[(Constant::ForgetAfter, 90_000)]);
        assert_eq!(advice(&muster, &forgetful, false), "start the caller with --forget-after 90s");
        assert_eq!(
            advice(&forgetful, &census, false),
            "start the caller with --protocol census and without --forget-after 90s"
        );
    }

    #[test]
    fn an_agent_that_moves_is_told_of_n() {
        let [with, without] = [5, Constant::USUAL_MOST_NAMES]
            .map(|n| spec(ProtocolName::Muster, &[(Constant::MostNames, n)]));
        let refusal = |caller, listener| Mismatch { caller, listener }.between_mobile_agents();
        assert!(refusal(&without, &with).contains("start the caller with -n 5, and"));
        assert!(refusal(&with, &without).contains("start the caller without -n 5, and"));
    }
}
