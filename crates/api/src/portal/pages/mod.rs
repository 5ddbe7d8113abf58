//! A module for each page, or set of pages, with the forms that it shows.

pub mod catalog;
pub mod editor;
pub mod entrance;
pub mod events;
pub mod operator;
pub mod sending;
pub mod webhook;
pub mod webhooks;
