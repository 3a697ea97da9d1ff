//! The `sigrep` command. Its code is in the library, so that the readers and printers it is made of
//! need not be public.

fn main() -> std::process::ExitCode {
    sigrep::__main()
}
