//! Generates the job message's Rust types, with no need for `protoc`.

const SCHEMAS: &str = "../../proto-schemas";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={SCHEMAS}");
    let descriptors = protox::compile(["cablegram/v1/jobs.proto"], [SCHEMAS])?;
    Ok(prost_build::compile_fds(descriptors)?)
}
