//! The way from a protocol's name, chosen at run time, to its typed code.

use crate::{
    Constant, Constants, FleetSize, Protocol, ProtocolName, Seed, Spec, SpecError, Tuning,
    census::Census,
    codec,
    muster::Muster,
    n_state::NState,
    optimal_silent::OptimalSilent,
    sublinear::{self, Sublinear},
};

#[derive(Clone, Debug)]
pub(crate) enum Chosen {
    NState(NState),
    OptimalSilent(OptimalSilent),
    Sublinear(Sublinear),
    Census(Census),
    Muster(Muster),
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
    keeps_time: bool,
    fingerprint: u64,
    pub(crate) chosen: Chosen,
}

impl Rules {
    pub fn new(spec: &Spec, n: FleetSize) -> Result<Self, SpecError> {
        if spec.protocol == ProtocolName::Sublinear {
            sublinear::check_for_agents(spec.depth, n)?;
        }
        Self::simulated(spec, n)
    }

    /// As [`Self::new`], but it also allows sizes at which states are too large for agents to send.
    pub fn simulated(spec: &Spec, n: FleetSize) -> Result<Self, SpecError> {
        match spec.protocol {
            ProtocolName::NState => Self::of(spec, n, Chosen::NState),
            ProtocolName::OptimalSilent => Self::of(spec, n, Chosen::OptimalSilent),
            ProtocolName::Sublinear => Self::of(spec, n, Chosen::Sublinear),
            ProtocolName::Census => Self::of(spec, n, Chosen::Census),
            ProtocolName::Muster => Self::of(spec, n, Chosen::Muster),
        }
    }

    fn of<P: Protocol>(
        spec: &Spec,
        n: FleetSize,
        wrap: fn(P) -> Chosen,
    ) -> Result<Self, SpecError> {
        let mut tuning = Tuning::new(spec, n);
        let protocol = P::new(&mut tuning)?;
        let (constants, hold, keeps_time) = (tuning.in_force, protocol.hold(), P::KEEPS_TIME);
        let chosen = wrap(protocol);
        // Agents that do without n need not agree on it.
        let shared_n =
            if constants.contains_key(&Constant::MostNames) { FleetSize::ONE } else { n };
        let fingerprint = Seed(0).absorb(&codec::encode(&(spec, shared_n, &constants))).0;
        Ok(Self { spec: spec.clone(), n, constants, hold, keeps_time, fingerprint, chosen })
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

    /// See [`Protocol::KEEPS_TIME`].
    pub fn keeps_time(&self) -> bool {
        self.keeps_time
    }

    /// See [`Protocol::state_bits`].
    pub fn state_bits(&self) -> Option<f64> {
        struct Count;
        impl Visitor for Count {
            type Result = Option<f64>;

            fn visit<P: Protocol>(self, protocol: &P) -> Option<f64> {
                protocol.state_bits()
            }
        }
        self.visit(Count)
    }

    /// Differs between rules that differ in n, protocol or constants.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    pub fn visit<V: Visitor>(&self, visitor: V) -> V::Result {
        match &self.chosen {
            Chosen::NState(protocol) => visitor.visit(protocol),
            Chosen::OptimalSilent(protocol) => visitor.visit(protocol),
            Chosen::Sublinear(protocol) => visitor.visit(protocol),
            Chosen::Census(protocol) => visitor.visit(protocol),
            Chosen::Muster(protocol) => visitor.visit(protocol),
        }
    }
}

impl Spec {
    /// For a fleet whose size is not known yet: fails if no small one could run this.
    pub fn check_for_some_size(&self) -> Result<(), SpecError> {
        let mut first_error = None;
        for n in (2..=8).filter_map(FleetSize::new) {
            let Err(error) = Rules::new(self, n) else { return Ok(()) };
            first_error.get_or_insert(error);
        }
        first_error.map_or(Ok(()), Err)
    }

    /// Whether `n` agents would hold their history trees in the shared form.
    pub fn shares_trees(&self, n: FleetSize) -> bool {
        self.protocol == ProtocolName::Sublinear && sublinear::is_shared(self.depth, n)
    }
}
