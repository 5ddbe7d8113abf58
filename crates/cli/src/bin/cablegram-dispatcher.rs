//! The entry point of `cablegram-dispatcher`.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    cablegram_dispatcher::main()
}
