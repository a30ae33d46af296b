fn main() -> std::process::ExitCode {
    retroheat::main()
}
