//! The `simtail` command.

fn main() -> std::process::ExitCode {
    simtail::cli::main()
}
