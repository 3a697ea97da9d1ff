//! Standard input, with a larger pipe for a writer that keeps it full.

use std::io::{self, Read};

use sigrep::Input;

/// What a pipe holds unless it is told otherwise.
const USUAL_BYTES: usize = 64 << 10;

/// It knows whether the pipe has been enlarged. That is not done at once, since all of a user's pipes share a limit.
struct StandardInput(bool);

pub fn standard_input() -> Input<'static> {
    Input::stream("standard input", StandardInput(false))
}

impl Read for StandardInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = io::stdin().read(buffer)?;
        if count >= USUAL_BYTES / 2 && !std::mem::replace(&mut self.0, true) {
            enlarge_pipe();
        }
        Ok(count)
    }
}

/// It fails if the input is no pipe or the limit has been reached, and then the reads are only shorter.
fn enlarge_pipe() {
    #[cfg(target_os = "linux")]
    let _ = nix::fcntl::fcntl(io::stdin(), nix::fcntl::FcntlArg::F_SETPIPE_SZ(1 << 20));
}
