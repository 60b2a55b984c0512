//! Connections that are kept for reuse, and only while their server accepts writes.
//!
//! sqlx's pool cannot serve here: it opens connections itself, to one host, and reports every refusal as a timeout.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use futures_util::future::join_all;
use sqlx::Connection;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::time::{Instant, timeout, timeout_at};

use super::connect::{Access, Unreachable, close, connect_within, is_writable};
use super::pooler::Sessions;
use super::{Address, outage};
use crate::store::{Conn, Error, Result};

/// How long a request waits for a connection before it is answered with 503.
pub(super) const ACQUIRE_TIMEOUT: Duration = Duration::from_secs(2);
/// A connection that was busy this recently is trusted; one that sat idle may have outlived its server.
const TRUSTED_IDLE: Duration = Duration::from_millis(500);
/// How often a busy connection is asked whether its server still accepts writes, and how long the answer may take.
const CHECK_INTERVAL: Duration = Duration::from_secs(1);
/// How long a server that had no connection to give is left alone.
const FULL_PAUSE: Duration = Duration::from_millis(500);
const RETRY_PAUSE: Duration = Duration::from_millis(100);
const MAX_IDLE: Duration = Duration::from_secs(600);
/// In place of `MAX_IDLE` once the server has run out of connections: a command or another node may need one.
const MAX_IDLE_WHEN_SCARCE: Duration = Duration::from_secs(2);
const MAX_AGE: Duration = Duration::from_secs(1800);

/// Settings for statements that find rows by key and are planned once. A plan that was made while a
/// table was small would otherwise scan that table for every row until its statistics caught up.
macro_rules! plan_by_index {
    ($set:literal) => {
        concat!($set, " plan_cache_mode = force_generic_plan; ", $set, " enable_seqscan = off; ", $set, " jit = off")
    };
}
pub(super) use plan_by_index;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Purpose {
    General,
    Lane,
}

#[derive(Clone)]
pub struct Pool {
    source: Arc<Source>,
    purpose: Purpose,
    size: u32,
    permits: Arc<Semaphore>,
}

/// What the two pools share, so that they can lend each other connections when the server gives no more.
struct Source {
    address: Address,
    sessions: Sessions,
    state: Mutex<State>,
    is_closed: AtomicBool,
}

#[derive(Default)]
struct State {
    /// The most recently used is last.
    idle: Vec<Live>,
    /// Those whom the server turned away, in line for the next connection that is given back.
    turned_away: VecDeque<oneshot::Sender<Live>>,
    /// The last failure to connect, until a success.
    refusal: Option<(Instant, Unreachable)>,
    has_been_full: bool,
}

struct Live {
    conn: Conn,
    purpose: Purpose,
    opened_at: Instant,
    checked_at: Instant,
    used_at: Instant,
}

/// The general pool, and one for batched look-ups and check-ins alone, so that no export, report or lock can keep
/// those waiting.
pub fn pools(address: &Address, sessions: Sessions, general: u32, lanes: u32) -> (Pool, Pool) {
    let source =
        Arc::new(Source { address: address.clone(), sessions, state: Mutex::default(), is_closed: false.into() });
    let pool = |purpose, size| Pool {
        source: source.clone(),
        purpose,
        size,
        permits: Arc::new(Semaphore::new(size as usize)),
    };
    (pool(Purpose::General, general), pool(Purpose::Lane, lanes))
}

impl Pool {
    pub async fn acquire(&self) -> Result<Pooled> {
        let deadline = Instant::now() + ACQUIRE_TIMEOUT;
        timeout_at(deadline, self.take(deadline)).await.unwrap_or_else(|_| {
            Err(match &self.source.state().refusal {
                Some((at, refusal)) if at.elapsed() < 2 * ACQUIRE_TIMEOUT => outage(refusal),
                _ if self.permits.available_permits() > 0 => outage("timed out waiting for the server to answer"),
                _ => outage(format_args!("timed out waiting for one of {} busy connections", self.size)),
            })
        })
    }

    async fn take(&self, deadline: Instant) -> Result<Pooled> {
        let permit = self.permits.clone().acquire_owned().await.map_err(|_| Error::PoolClosed)?;
        if self.source.is_closed.load(Ordering::Relaxed) {
            return Err(Error::PoolClosed);
        }
        let idle = self.source.state().take_idle(Some(self.purpose));
        let lend = |live, permit, source| Pooled(Some((live, permit, source)));
        match idle {
            Some(live) if live.used_at.elapsed() < TRUSTED_IDLE => Ok(lend(live, permit, self.source.clone())),
            idle => {
                // A task of its own outlives this wait, or a search among silent servers would never reach the last.
                let pool = self.clone();
                let search = async move { Ok(lend(pool.find(idle, deadline).await?, permit, pool.source)) };
                tokio::spawn(search).await.map_err(outage)?
            }
        }
    }

    /// Checks `candidate`, and failing that gets another connection from wherever it can.
    async fn find(&self, mut candidate: Option<Live>, deadline: Instant) -> Result<Live> {
        loop {
            if let Some(mut live) = candidate.take()
                && (live.used_at.elapsed() < TRUSTED_IDLE || self.source.check(&mut live).await)
                && matches!(timeout(ACQUIRE_TIMEOUT, self.adopt(&mut live)).await, Ok(Ok(())))
            {
                return Ok(live);
            }
            let recent =
                self.source.state().refusal.clone().filter(|(at, last)| last.is_full && at.elapsed() < FULL_PAUSE);
            let refusal = match recent {
                Some((_, refusal)) => refusal,
                None => match connect_within(&self.source.address, Access::Write, ACQUIRE_TIMEOUT).await {
                    Ok(link) => return self.set_up(link.conn).await,
                    Err(refusal) => self.source.state().refusal.insert((Instant::now(), refusal)).1.clone(),
                },
            };
            if Instant::now() >= deadline || !(refusal.is_full || refusal.may_pass) {
                return Err(outage(refusal));
            }
            if refusal.is_full {
                candidate = self.source.next_given_back(self.purpose).await;
            } else {
                tokio::time::sleep(RETRY_PAUSE).await;
            }
        }
    }

    async fn set_up(&self, conn: Conn) -> Result<Live> {
        self.source.state().refusal = None;
        let now = Instant::now();
        let mut live = Live { conn, purpose: Purpose::General, opened_at: now, checked_at: now, used_at: now };
        let set_up = async {
            if self.source.sessions == Sessions::Private {
                end_when_abandoned(&mut live.conn).await?;
            }
            self.adopt(&mut live).await
        };
        timeout(ACQUIRE_TIMEOUT, set_up).await.map_err(|_| outage("timed out setting up a connection"))??;
        Ok(live)
    }

    /// Gives a connection this pool's settings, unless a pooler would pass them on to other clients.
    async fn adopt(&self, live: &mut Live) -> Result<()> {
        if std::mem::replace(&mut live.purpose, self.purpose) == self.purpose
            || self.source.sessions != Sessions::Private
        {
            return Ok(());
        }
        let settings = match self.purpose {
            Purpose::Lane => plan_by_index!("SET"),
            Purpose::General => "RESET plan_cache_mode; RESET enable_seqscan; RESET jit",
        };
        sqlx::raw_sql(settings).execute(&mut live.conn).await.map(drop)
    }

    pub fn num_busy(&self) -> usize {
        (self.size as usize).saturating_sub(self.permits.available_permits())
    }

    pub fn num_idle(&self) -> usize {
        self.source.state().idle.iter().filter(|live| live.purpose == self.purpose).count()
    }

    /// Waits for the connections that are in use.
    pub async fn close(&self) {
        self.source.is_closed.store(true, Ordering::Relaxed);
        drop(self.permits.acquire_many(self.size).await);
        let idle = std::mem::take(&mut self.source.state().idle);
        join_all(idle.into_iter().map(|live| close(live.conn))).await;
    }
}

/// A statement that waits for a lock outlives its connection, and enough of those would leave PostgreSQL none to give.
async fn end_when_abandoned(connection: &mut Conn) -> Result<()> {
    match sqlx::raw_sql("SET client_connection_check_interval = '2s'").execute(connection).await {
        // PostgreSQL refuses the setting on systems where it cannot tell, such as Windows.
        Ok(_) | Err(Error::Database(_)) => Ok(()),
        Err(error) => Err(error),
    }
}

impl State {
    fn take_idle(&mut self, purpose: Option<Purpose>) -> Option<Live> {
        let place = self.idle.iter().rposition(|live| purpose.is_none_or(|purpose| live.purpose == purpose))?;
        Some(self.idle.remove(place))
    }
}

impl Source {
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether the connection works and can write. A server that is read-only or silent is so for the idle ones too.
    async fn check(&self, live: &mut Live) -> bool {
        let answer = timeout(CHECK_INTERVAL, is_writable(&mut live.conn)).await;
        if matches!(answer, Ok(Ok(false)) | Err(_)) {
            self.state().idle.clear();
        }
        live.checked_at = Instant::now();
        matches!(answer, Ok(Ok(true)))
    }

    async fn next_given_back(&self, purpose: Purpose) -> Option<Live> {
        let (sender, receiver) = oneshot::channel();
        {
            let mut state = self.state();
            state.has_been_full = true;
            if let Some(live) = state.take_idle(Some(purpose)).or_else(|| state.take_idle(None)) {
                return Some(live);
            }
            state.turned_away.retain(|sender| !sender.is_closed());
            state.turned_away.push_back(sender);
        }
        timeout(FULL_PAUSE, receiver).await.ok()?.ok()
    }

    /// One round trip ends whatever the last user left unfinished, such as a rollback.
    async fn take_back(&self, mut live: Live) {
        let is_good = match live.checked_at.elapsed() < CHECK_INTERVAL {
            true => matches!(timeout(ACQUIRE_TIMEOUT, live.conn.ping()).await, Ok(Ok(()))),
            false => self.check(&mut live).await,
        };
        if !is_good {
            return;
        }
        if live.opened_at.elapsed() > MAX_AGE {
            return close(live.conn).await;
        }
        live.used_at = Instant::now();
        let mut state = self.state();
        while let Some(waiting) = state.turned_away.pop_front() {
            match waiting.send(live) {
                Ok(()) => return,
                Err(unwanted) => live = unwanted,
            }
        }
        let max_idle = if state.has_been_full { MAX_IDLE_WHEN_SCARCE } else { MAX_IDLE };
        while state.idle.first().is_some_and(|oldest| oldest.used_at.elapsed() > max_idle) {
            tokio::spawn(close(state.idle.remove(0).conn));
        }
        state.idle.push(live);
    }
}

/// A connection on loan. Dropping it gives it back.
pub struct Pooled(Option<(Live, OwnedSemaphorePermit, Arc<Source>)>);

const HELD: &str = "a pooled connection is held until it is dropped";

impl Pooled {
    /// For those who keep a connection between statements: it is due for a check, or somebody else has none.
    pub fn should_be_given_back(&self) -> bool {
        let (live, _, source) = self.0.as_ref().expect(HELD);
        live.checked_at.elapsed() >= CHECK_INTERVAL || !source.state().turned_away.is_empty()
    }
}

impl Drop for Pooled {
    fn drop(&mut self) {
        if let (Some((live, permit, source)), Ok(runtime)) = (self.0.take(), tokio::runtime::Handle::try_current()) {
            runtime.spawn(async move {
                source.take_back(live).await;
                drop(permit);
            });
        }
    }
}

impl std::ops::Deref for Pooled {
    type Target = Conn;

    fn deref(&self) -> &Conn {
        &self.0.as_ref().expect(HELD).0.conn
    }
}

impl std::ops::DerefMut for Pooled {
    fn deref_mut(&mut self) -> &mut Conn {
        &mut self.0.as_mut().expect(HELD).0.conn
    }
}

impl std::fmt::Debug for Pool {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Pool").field("size", &self.size).finish_non_exhaustive()
    }
}
