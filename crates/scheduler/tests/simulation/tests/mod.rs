mod faults;
mod isolation;
mod lanes;
mod orgs;
