//! The `Cablegram-Warning` header: a request succeeded, but may not do what its sender meant.

use actix_web::HttpResponseBuilder;
use cablegram_application::Warning;

const WARNING_HEADER: &str = "Cablegram-Warning";

pub trait AddWarnings {
    /// One header for each.
    fn add_warnings(&mut self, warnings: &[Warning]) -> &mut Self;
}

impl AddWarnings for HttpResponseBuilder {
    fn add_warnings(&mut self, warnings: &[Warning]) -> &mut Self {
        for warning in warnings {
            self.append_header((WARNING_HEADER, warning.message()));
        }
        self
    }
}
