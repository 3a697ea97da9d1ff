//! Wildcards, colour, locks and requests to stop on Windows, where a program must handle them itself.

use std::fs::{File, OpenOptions};
use std::io;
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, Mutex, OnceLock};

use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::FILE_FLAG_DELETE_ON_CLOSE;
use windows_sys::Win32::System::Console::{CTRL_CLOSE_EVENT, CTRL_LOGOFF_EVENT, SetConsoleCtrlHandler};

/// The files that fit a `path` with `*` or `?` in it, in the order of their names. If none does, the path itself is
/// left to get its error.
pub fn files_matching(path: &Path) -> Vec<PathBuf> {
    let options = glob::MatchOptions { case_sensitive: false, ..glob::MatchOptions::new() };
    let pattern = path.to_str().filter(|text| text.contains(['*', '?']) && !path.exists());
    // A bracket is an ordinary character in a name on Windows.
    let found = pattern.and_then(|text| glob::glob_with(&text.replace('[', "[[]"), options).ok());
    // A folder that cannot be listed is kept, so that its files are not left out without an error.
    let found = found.into_iter().flatten().map(|found| found.unwrap_or_else(|error| error.path().into()));
    Some(Vec::from_iter(found)).filter(|found| !found.is_empty()).unwrap_or_else(|| vec![path.into()])
}

/// Whether the console understands the sequences for colour, once it has been asked to.
pub fn enable_colour() -> bool {
    static IS_ENABLED: LazyLock<bool> = LazyLock::new(|| anstyle_query::windows::enable_ansi_colors() == Some(true));
    *IS_ENABLED
}

/// The file at `path`, unless another process has it open. The system removes it when it is closed, in the same step.
pub fn try_lock(path: &Path) -> io::Result<Option<File>> {
    let mut options = OpenOptions::new();
    options.write(true).create(true).truncate(false).share_mode(0).custom_flags(FILE_FLAG_DELETE_ON_CLOSE);
    match options.open(path) {
        Err(error) if error.raw_os_error() == Some(ERROR_SHARING_VIOLATION as i32) => Ok(None),
        opened => opened.map(Some),
    }
}

/// Calls `stop` on Ctrl-C, and when the console is closed or the system shuts down. `stop` must lead to the end of the
/// process.
pub fn on_request_to_stop(stop: impl FnMut() + Send + 'static) -> io::Result<()> {
    static STOP: OnceLock<Mutex<Box<dyn FnMut() + Send>>> = OnceLock::new();

    extern "system" fn handle(event: u32) -> i32 {
        // Only a service is told that a user logs off, and a service is meant to keep running then.
        if event == CTRL_LOGOFF_EVENT {
            return 1;
        }
        if let Some(Ok(mut stop)) = STOP.get().map(Mutex::lock) {
            stop();
        }
        // After these events the system ends the process as soon as the handler returns, which would cut the save short.
        if event >= CTRL_CLOSE_EVENT {
            loop {
                std::thread::park();
            }
        }
        1
    }

    _ = STOP.set(Mutex::new(Box::new(stop)));
    // SAFETY: the handler is a function, and so is valid for as long as the process lasts.
    if unsafe { SetConsoleCtrlHandler(Some(handle), 1) } == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
