//! Standard input, with a larger pipe for a writer that keeps it full.

use std::io::{self, Read};

use sigrep::Input;

/// What a pipe holds unless it is told otherwise.
const USUAL_BYTES: usize = 64 << 10;

struct StandardInput {
    /// The pipe is only enlarged once it proves full, since all of a user's pipes share one limit on their sizes.
    is_enlarged: bool,
}

pub fn standard_input() -> Input<'static> {
    Input::stream("standard input", StandardInput { is_enlarged: false })
}

impl Read for StandardInput {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = io::stdin().read(buffer)?;
        if count >= USUAL_BYTES / 2 && !std::mem::replace(&mut self.is_enlarged, true) {
            enlarge_pipe();
        }
        Ok(count)
    }
}

/// A failure is ignored. It means that the input is no pipe or that the limit is reached, and only makes the reads
/// shorter.
fn enlarge_pipe() {
    #[cfg(target_os = "linux")]
    let _ = nix::fcntl::fcntl(io::stdin(), nix::fcntl::FcntlArg::F_SETPIPE_SZ(1 << 20));
}
