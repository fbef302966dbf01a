//! The fault endpoint: what an operator may do to this agent.

use rollcall_net::{
    Endpoint, Impairment,
    message::{Answer, Control},
};
use rollcall_proto::Memory;

pub fn obey(
    control: Control,
    allow_faults: bool,
    memory: Option<&mut Memory>,
    endpoint: &Endpoint,
) -> Answer {
    match (control, memory) {
        (Control::Overwrite(_) | Control::Impair(_), _) if !allow_faults => {
            Answer::Refused("it was started without --allow-faults".into())
        }
        (Control::Impair(impairment), _) => {
            tracing::info!("an operator impairs the network: {impairment:?}");
            let endpoint = endpoint.clone();
            tokio::spawn(async move {
                tokio::time::sleep(Impairment::NOTICE).await;
                endpoint.impair(impairment);
            });
            Answer::Impaired
        }
        (_, None) => Answer::Refused("it has no state yet".into()),
        (Control::Dump, Some(memory)) => Answer::State(memory.encode().into()),
        (Control::Overwrite(overwrite), Some(memory)) => {
            tracing::info!("an operator overwrites the memory");
            memory.overwrite(&overwrite);
            Answer::Overwritten(memory.output())
        }
    }
}
