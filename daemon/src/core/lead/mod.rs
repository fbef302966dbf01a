//! Whether the agent may lead, how the lead is passed on, and what applications are told.

mod absence;
mod candidacy;
mod chronicle;
mod farewell;
mod hand_over;
mod lease;
mod member_list;
mod publisher;

pub use self::{
    candidacy::{Candidacy, Usage},
    chronicle::{Chronicle, hear_lead_news},
    farewell::Farewell,
    lease::{Leases, Term},
    member_list::{NewsTimes, list_members},
    publisher::{Outlook, Publisher, lead_report},
};
