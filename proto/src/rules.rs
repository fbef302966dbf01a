//! The list of protocols, and the way from a name chosen at run time to its typed code.

use crate::{
    Constant, Constants, FleetSize, Protocol, Seed, Spec, SpecError, census::Census, codec,
    muster::Muster, n_state::NState, optimal_silent::OptimalSilent, spec::words,
    sublinear::Sublinear,
};

macro_rules! protocols {
    ($($(#[$doc:meta])* $protocol:ident = $word:literal,)*) => {
        words! {
            #[derive(Default)]
            #[cfg_attr(feature = "openapi", schemars(rename = "Protocol"))]
            "protocol" ProtocolName { $($(#[$doc])* $protocol = $word,)* }
        }

        impl ProtocolName {
            pub fn has_rosters(self) -> bool {
                match self {
                    $(Self::$protocol => $protocol::HAS_ROSTERS,)*
                }
            }

            /// See [`Protocol::RESETS`].
            pub fn resets(self) -> bool {
                match self {
                    $(Self::$protocol => $protocol::RESETS,)*
                }
            }

            /// See [`Protocol::KEEPS_ORDER`].
            pub fn keeps_order(self) -> bool {
                match self {
                    $(Self::$protocol => $protocol::KEEPS_ORDER,)*
                }
            }

            /// See [`Protocol::KEEPS_TIME`].
            pub fn keeps_time(self) -> bool {
                match self {
                    $(Self::$protocol => $protocol::KEEPS_TIME,)*
                }
            }
        }

        #[derive(Clone, Debug)]
        enum Chosen {
            $($protocol($protocol),)*
        }

        impl Chosen {
            fn new(spec: &Spec, n: FleetSize) -> Result<Self, SpecError> {
                match spec.protocol {
                    $(ProtocolName::$protocol => $protocol::new(spec, n).map(Self::$protocol),)*
                }
            }

            fn check_for_agents(spec: &Spec, n: FleetSize) -> Result<(), SpecError> {
                match spec.protocol {
                    $(ProtocolName::$protocol => $protocol::check_for_agents(spec, n),)*
                }
            }

            fn visit<V: Visitor>(&self, visitor: V) -> V::Result {
                match self {
                    $(Self::$protocol(protocol) => visitor.visit(protocol),)*
                }
            }
        }
    };
}

protocols! {
    NState = "n-state",
    #[default]
    OptimalSilent = "optimal-silent",
    Sublinear = "sublinear",
    Census = "census",
    Muster = "muster",
}

/// Code that is generic over the protocol, and so compiled once for each.
pub trait Visitor {
    type Result;

    fn visit<P: Protocol>(self, protocol: &P) -> Self::Result;
}

/// A [`Spec`] at one fleet size: all that two agents must share in order to meet.
#[derive(Clone, Debug)]
pub struct Rules {
    spec: Spec,
    n: FleetSize,
    constants: Constants,
    hold: u64,
    fingerprint: u64,
    chosen: Chosen,
}

impl Rules {
    pub fn new(spec: &Spec, n: FleetSize) -> Result<Self, SpecError> {
        Chosen::check_for_agents(spec, n)?;
        Self::simulated(spec, n)
    }

    /// As [`Self::new`], but it also allows sizes at which states are too large for agents to send.
    pub fn simulated(spec: &Spec, n: FleetSize) -> Result<Self, SpecError> {
        struct Describe;
        impl Visitor for Describe {
            type Result = (Constants, u64);

            fn visit<P: Protocol>(self, protocol: &P) -> Self::Result {
                (protocol.constants(), protocol.hold())
            }
        }

        let chosen = Chosen::new(spec, n)?;
        let (constants, hold) = chosen.visit(Describe);
        // Agents that do without n need not agree on it.
        let shared_n =
            if constants.contains_key(&Constant::MostNames) { FleetSize::ONE } else { n };
        let fingerprint = Seed(0).absorb(&codec::encode(&(spec, shared_n, &constants))).0;
        Ok(Self { spec: spec.clone(), n, constants, hold, fingerprint, chosen })
    }

    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    pub fn n(&self) -> FleetSize {
        self.n
    }

    pub fn constants(&self) -> &Constants {
        &self.constants
    }

    /// See [`Protocol::hold`].
    pub fn hold(&self) -> u64 {
        self.hold
    }

    /// Differs between rules that differ in n, protocol or constants.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    pub fn visit<V: Visitor>(&self, visitor: V) -> V::Result {
        self.chosen.visit(visitor)
    }
}
