//! The console, the portal, and what they share: assets, security headers, cookies, CSRF, forms and formatting.

mod assets;
pub mod badge;
pub mod console;
mod download;
mod failure;
mod features;
mod field;
mod form;
mod guard;
mod page;
pub mod portal;
mod seat_list;
mod show;
mod upload;
mod wording;

pub use assets::assets;
pub use download::download;
pub use failure::{Failure, reason};
pub use features::Features;
pub use form::{Form, Posted, Queried};
pub use guard::pages;
pub use page::{Page, render};
pub use seat_list::SeatList;
pub use show::{MOMENT, ShowNumber, ShowTime, counted, seat_limit};
pub use upload::Upload;
