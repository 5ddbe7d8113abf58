//! A module for each page, or set of pages, with the forms that it shows.

pub mod attempt;
pub mod catalog;
pub mod event;
pub mod events;
mod gateway_form;
pub mod login;
pub mod notifications;
pub mod operator;
pub mod recovery;
pub mod test;
pub mod webhook;
pub mod webhook_editor;
mod webhook_form;
pub mod webhook_list;
