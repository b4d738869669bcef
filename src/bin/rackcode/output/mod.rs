//! Where a command's words go: results to standard output, progress and errors to standard error.
//!
//! Commands build styled text and a JSON object, and the [`Console`] prints one of them. Styles are
//! stripped on the way out unless the stream is a terminal and `NO_COLOR` is unset.

pub mod json;
mod progress;
pub mod racks;
pub mod style;
pub mod table;
pub mod traffic;
pub mod words;

use std::fs::File;
use std::io::{self, IsTerminal, Write};

use rackcode::store::{ErrorKind, Store};
use serde_json::Value;

use self::progress::ProgressLine;
use crate::failure::{Failure, Result, Status};

/// What a command has to say when it ends.
pub struct Report {
    text: String,
    json: Value,
    status: Status,
}

impl Report {
    pub fn new(text: String, json: Value) -> Self {
        Self {
            text,
            json,
            status: Status::Done,
        }
    }

    /// For a command whose output is the bytes that it has already written.
    pub fn silent() -> Self {
        Self::new(String::new(), Value::Null)
    }

    pub fn with_status(self, status: Status) -> Self {
        Self { status, ..self }
    }
}

pub struct Console {
    json: bool,
    quiet: bool,
    /// Standard output carries a file's bytes, so JSON moves to standard error and text is dropped.
    stdout_is_data: bool,
    progress: Option<ProgressLine>,
}

impl Console {
    pub fn new(json: bool, quiet: bool, stdout_is_data: bool) -> Self {
        // A bar would be drawn through a file that is being printed to the same terminal.
        let shares_terminal = stdout_is_data && io::stdout().is_terminal();
        let shows_progress = io::stderr().is_terminal() && !quiet && !shares_terminal;
        Self {
            json,
            quiet,
            stdout_is_data,
            progress: shows_progress.then(ProgressLine::default),
        }
    }

    /// Makes `store` draw its progress, if there is a terminal to draw on.
    pub fn watch(&self, store: Store) -> Store {
        match self.progress.clone() {
            Some(line) => store.with_progress(move |progress| line.show(progress)),
            None => store,
        }
    }

    /// Prints part of a text report at once, for commands that take a while.
    pub fn say(&self, text: &str) -> Result<()> {
        self.clear_progress();
        if self.json || self.quiet || self.stdout_is_data {
            return Ok(());
        }
        print(anstream::stdout(), text)
    }

    /// Remarks on something that the JSON report has a key for.
    pub fn warn(&self, message: &str) {
        if !self.quiet && !self.json {
            self.complain(&style::warning("warning:"), message);
        }
    }

    pub fn finish(&self, report: Report) -> Result<Status> {
        self.say(&report.text)?;
        if self.json && !report.json.is_null() {
            self.print_json(&report.json)?;
        }
        Ok(report.status)
    }

    pub fn fail(&self, failure: &Failure) -> Status {
        self.clear_progress();
        if failure.kind == ErrorKind::Closed {
            return failure.status();
        }
        // Where JSON goes to standard error, it is all that goes there.
        if !(self.json && self.stdout_is_data) {
            self.complain(&style::bad("error:"), &failure.message);
        }
        if self.json {
            let _ = self.print_json(&failure.to_json());
        }
        failure.status()
    }

    fn print_json(&self, json: &Value) -> Result<()> {
        let line = format!("{json}\n");
        if self.stdout_is_data {
            print(io::stderr(), &line)
        } else {
            print(io::stdout(), &line)
        }
    }

    fn complain(&self, label: &str, message: &str) {
        self.clear_progress();
        // There is nowhere left to report that standard error is broken.
        let _ = print(anstream::stderr(), &format!("{label} {message}\n"));
    }

    fn clear_progress(&self) {
        if let Some(line) = &self.progress {
            line.clear();
        }
    }
}

/// Prints the JSON form of a failure that came before there was a [`Console`].
pub fn print_error_json(failure: &Failure) {
    let _ = print(io::stdout(), &format!("{}\n", failure.to_json()));
}

/// Writes `text`. A reader that has gone away is no failure, and leaves the exit code as it is.
pub fn print(mut stream: impl Write, text: &str) -> Result<()> {
    match stream
        .write_all(text.as_bytes())
        .and_then(|()| stream.flush())
    {
        Err(cause) if cause.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::failed(format!("cannot write the report: {cause}")))
        }
        _ => Ok(()),
    }
}

/// Standard output without its line buffer, which would search every block for newlines.
pub fn raw_stdout() -> Result<File> {
    #[cfg(unix)]
    let handle = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
    #[cfg(windows)]
    let handle = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
    handle
        .map(File::from)
        .map_err(|cause| Failure::failed(format!("cannot use standard output: {cause}")))
}

/// [`raw_stdout`] for bytes that are never text, which a terminal would mangle.
pub fn binary_stdout(what: &str) -> Result<File> {
    if io::stdout().is_terminal() {
        let message = format!("{what} is binary; send standard output to a file or a pipe");
        return Err(Failure::usage(message));
    }
    raw_stdout()
}
