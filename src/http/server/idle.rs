//! How long a connection may wait for a request.
//!
//! hyper has one limit for the silence between requests and for the headers that end it. Here they are apart.

use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use tokio::sync::Notify;
use tokio::sync::futures::Notified;
use tokio::time::{Instant, Sleep, sleep_until};

use crate::settings::Settings;

/// Until it has been idle for this long, a connection is likely to have its next request on the way.
const SPARE_AFTER: Duration = Duration::from_millis(250);

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Headers { since: Instant },
    Request,
    Idle { since: Instant },
}

struct State {
    phase: Phase,
    /// The next request can begin before hyper says that it waits for one.
    has_read_since_write: bool,
    /// hyper waits for the next request even while the end of a reply is still unsent.
    is_write_blocked: bool,
}

/// What one connection is doing. Only its own task takes the lock.
#[derive(Clone)]
pub struct Activity(Arc<Mutex<State>>);

impl Activity {
    /// A new connection owes its first request at once.
    pub fn begin() -> Self {
        let phase = Phase::Headers { since: Instant::now() };
        Self(Arc::new(Mutex::new(State { phase, has_read_since_write: false, is_write_blocked: false })))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn note_read(&self) {
        let mut state = self.state();
        state.has_read_since_write = true;
        if let Phase::Idle { .. } = state.phase {
            state.phase = Phase::Headers { since: Instant::now() };
        }
    }

    pub fn note_write(&self, is_blocked: bool) {
        let mut state = self.state();
        (state.has_read_since_write, state.is_write_blocked) = (false, is_blocked);
        if let Phase::Idle { since } = &mut state.phase {
            *since = Instant::now();
        }
    }

    pub fn note_request(&self) {
        self.state().phase = Phase::Request;
    }

    fn note_wait_for_request(&self) {
        let mut state = self.state();
        if state.phase == Phase::Request {
            let since = Instant::now();
            state.phase = if state.has_read_since_write { Phase::Headers { since } } else { Phase::Idle { since } };
        }
    }

    fn phase(&self) -> Phase {
        let state = self.state();
        if state.is_write_blocked { Phase::Request } else { state.phase }
    }
}

/// hyper starts its header timer each time that it is ready for a request, and gives no other sign of that moment.
impl hyper::rt::Timer for Activity {
    fn sleep(&self, _: Duration) -> Pin<Box<dyn hyper::rt::Sleep>> {
        Box::pin(Never)
    }

    fn sleep_until(&self, _: std::time::Instant) -> Pin<Box<dyn hyper::rt::Sleep>> {
        self.note_wait_for_request();
        Box::pin(Never)
    }
}

struct Never;

impl Future for Never {
    type Output = ();

    fn poll(self: Pin<&mut Self>, _: &mut Context<'_>) -> Poll<()> {
        Poll::Pending
    }
}

impl hyper::rt::Sleep for Never {}

/// Says when to hang up on a connection that has no request under way.
pub struct Watchdog<'a> {
    activity: &'a Activity,
    settings: &'a Settings,
    place_wanted: &'a Notify,
    phase: Phase,
    timer: Pin<Box<Sleep>>,
    /// A spare connection's turn to give up its place. `Notify` wakes the longest waiting first, and passes on a
    /// notification that is dropped unseen.
    turn: Option<Pin<Box<Notified<'a>>>>,
}

impl<'a> Watchdog<'a> {
    pub fn new(activity: &'a Activity, settings: &'a Settings, place_wanted: &'a Notify) -> Self {
        let timer = Box::pin(sleep_until(Instant::now()));
        Self { activity, settings, place_wanted, phase: activity.phase(), timer, turn: None }
    }

    /// Poll it after each poll of the connection, since a change of phase wakes nobody.
    pub fn poll_expired(&mut self, context: &mut Context<'_>) -> Poll<()> {
        let phase = self.activity.phase();
        if phase != self.phase {
            (self.phase, self.turn) = (phase, None);
        }
        match phase {
            Phase::Request => Poll::Pending,
            Phase::Headers { since } => self.poll_timer(context, since + self.settings.header_timeout),
            Phase::Idle { since } => {
                if self.turn.is_none() {
                    ready!(self.poll_timer(context, since + SPARE_AFTER));
                }
                match self.turn.get_or_insert_with(|| Box::pin(self.place_wanted.notified())).as_mut().poll(context) {
                    Poll::Ready(()) => Poll::Ready(()),
                    Poll::Pending => self.poll_timer(context, since + self.settings.idle_timeout),
                }
            }
        }
    }

    /// Whether it can be closed with nothing lost.
    pub fn is_spare(&self) -> bool {
        self.turn.is_some()
    }

    fn poll_timer(&mut self, context: &mut Context<'_>, deadline: Instant) -> Poll<()> {
        if self.timer.deadline() != deadline {
            self.timer.as_mut().reset(deadline);
        }
        self.timer.as_mut().poll(context)
    }
}
