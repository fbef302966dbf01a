//! Whether the agent may lead, how the lead is passed on, and what applications are told.

mod candidacy;
mod lease;
mod member_list;
mod publisher;

pub use self::{
    candidacy::{Candidacy, Usage},
    lease::{Leases, Term},
    member_list::{NewsTimes, list_members},
    publisher::{Outlook, Publisher, lead_report},
};
