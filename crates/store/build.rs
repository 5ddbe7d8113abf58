fn main() {
    // A new migration must reach the embedded list, though no Rust file changed.
    println!("cargo::rerun-if-changed=../../migrations");
}
