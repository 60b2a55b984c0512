//! Requests that wait at the same moment share one query or one commit. Nothing waits on a timer:
//! a lone request runs at once, and a batch is whatever arrived while the last one ran.

use std::any::Any;
use std::collections::VecDeque;
use std::panic::AssertUnwindSafe;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use futures_util::FutureExt;
use tokio::sync::oneshot;

use crate::service::{App, Error, Result};
use crate::store::connection::with_timeout;
use crate::store::{Conn, Pooled};

const MAX_BATCH: usize = 256;
/// A second batch starts beside the first only when this many are waiting; smaller ones cost more than they save.
const WORTH_A_LANE: usize = 16;
/// How long a lane that has run dry keeps its connection. Under load the next lane opens far sooner.
const REST: Duration = Duration::from_millis(10);
/// Beyond this many waiting requests, more are shed.
const MAX_WAITING: usize = 4096;

pub trait Batched: Sized + Send + Sync + 'static {
    type Output: Send;
    const NAME: &'static str;
    /// How many batches may run at once. A second one fills the time that the first waits for the database.
    const LANES: usize = 2;
    /// False for a queue whose batches open a transaction instead of using [`Lane::connection`].
    const USES_LANE_CONNECTION: bool = true;

    /// One output for each request, in order. On an error nothing may have changed.
    fn run(app: &App, lane: &mut Lane, requests: &[Self]) -> impl Future<Output = Result<Vec<Self::Output>>> + Send;
}

/// Keeps one connection for as long as batches follow each other, since giving it back costs a round trip.
/// It is for single statements that wait on no lock.
#[derive(Default)]
pub struct Lane(Option<Pooled>);

impl Lane {
    pub async fn connection(&mut self, app: &App) -> Result<&mut Conn> {
        let connection = match self.0.take().filter(|kept| !kept.should_be_given_back()) {
            Some(kept) => kept,
            None => app.lane_pool.acquire().await?,
        };
        Ok(self.0.insert(connection))
    }
}

type Reply<B> = oneshot::Sender<Result<<B as Batched>::Output>>;

struct Queue<B: Batched> {
    waiting: VecDeque<(B, Reply<B>)>,
    /// How many batches are under way.
    lanes: usize,
    /// Lanes that ran dry, and when.
    resting: Vec<(Lane, Instant)>,
}

/// One queue for each kind of request. `service::queues` lists the kinds.
#[derive(Default)]
pub struct Queues {
    batchers: Vec<Box<dyn Any + Send + Sync>>,
    /// One for each lane that can hold a connection.
    pub(super) connections: u32,
}

impl Queues {
    pub fn with<B: Batched>(mut self) -> Self {
        self.batchers.push(Box::new(Batcher::<B>::default()));
        if B::USES_LANE_CONNECTION {
            self.connections += B::LANES as u32;
        }
        self
    }
}

/// Queues a request and waits for its answer. The work starts after this call, so it sees every commit that came before.
pub async fn submit<B: Batched>(app: &App, request: B) -> Result<B::Output> {
    let batcher = app.queues.batchers.iter().find_map(|batcher| batcher.downcast_ref::<Batcher<B>>());
    batcher.ok_or_else(|| Error::internal(format_args!("there is no {} queue", B::NAME)))?.submit(app, request).await
}

struct Batcher<B: Batched>(Arc<Mutex<Queue<B>>>);

impl<B: Batched> Default for Batcher<B> {
    fn default() -> Self {
        Self(Arc::new(Mutex::new(Queue { waiting: VecDeque::new(), lanes: 0, resting: Vec::new() })))
    }
}

impl<B: Batched> Batcher<B> {
    async fn submit(&self, app: &App, request: B) -> Result<B::Output> {
        let (reply, answer) = oneshot::channel();
        let opens_lane = {
            let mut queue = self.queue();
            if queue.waiting.len() >= MAX_WAITING {
                return Err(Error::unavailable("too many requests are waiting"));
            }
            queue.waiting.push_back((request, reply));
            let opens_lane = queue.lanes == 0 || queue.lanes < B::LANES && queue.waiting.len() >= WORTH_A_LANE;
            queue.lanes += usize::from(opens_lane);
            opens_lane
        };
        if opens_lane {
            tokio::spawn(Self(self.0.clone()).drain(app.clone()));
        }
        answer.await.unwrap_or_else(|_| Err(Error::unavailable("the server is stopping")))
    }

    fn queue(&self) -> MutexGuard<'_, Queue<B>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Leaves out requests whose caller has gone. Without a batch, the lane closes and goes to rest.
    fn next_batch(&self, lane: &mut Lane) -> Option<(Vec<B>, Vec<Reply<B>>)> {
        let mut queue = self.queue();
        queue.waiting.retain(|(_, reply)| !reply.is_closed());
        let size = queue.waiting.len().min(MAX_BATCH);
        if size >= if queue.lanes > 1 { WORTH_A_LANE } else { 1 } {
            return Some(queue.waiting.drain(..size).unzip());
        }
        queue.lanes -= 1;
        queue.resting.push((std::mem::take(lane), Instant::now()));
        None
    }

    async fn drain(self, app: App) {
        let mut lane = self.queue().resting.pop().map(|(lane, _)| lane).unwrap_or_default();
        loop {
            // Requests that have arrived but not yet been read get to join a batch that would be small.
            if self.queue().waiting.len() < WORTH_A_LANE {
                tokio::task::yield_now().await;
            }
            let Some((requests, replies)) = self.next_batch(&mut lane) else { break };
            // Boxed, so that opening a lane does not copy a large future.
            Box::pin(self.answer(&app, &mut lane, requests, replies)).await;
        }
        tokio::time::sleep(REST).await;
        self.queue().resting.retain(|(_, since)| since.elapsed() < REST);
    }

    async fn answer(&self, app: &App, lane: &mut Lane, requests: Vec<B>, replies: Vec<Reply<B>>) {
        app.metrics.count_batch(B::NAME, requests.len());
        match attempt(app, lane, &requests).await {
            Ok(outputs) => replies.into_iter().zip(outputs).for_each(|(reply, output)| drop(reply.send(Ok(output)))),
            // Those in the queue would only wait as long again for the same answer.
            Err(outage @ Error::Unavailable { contended: false, .. }) => {
                let waiting = std::mem::take(&mut self.queue().waiting).into_iter().map(|(_, reply)| reply);
                replies.into_iter().chain(waiting).for_each(|reply| drop(reply.send(Err(outage.clone()))));
            }
            Err(error) if requests.len() == 1 => {
                replies.into_iter().for_each(|reply| drop(reply.send(Err(error.clone()))))
            }
            Err(_) => {
                let alone = requests.into_iter().zip(replies).map(|(request, reply)| run_alone(app, request, reply));
                futures_util::future::join_all(alone).await;
            }
        }
    }
}

/// After a batch has failed, so that only the request at fault fails.
async fn run_alone<B: Batched>(app: &App, request: B, reply: Reply<B>) {
    let outputs = attempt(app, &mut Lane::default(), &[request]).await;
    let _ = reply
        .send(outputs.and_then(|mut outputs| outputs.pop().ok_or_else(|| Error::internal("a batch gave no answer"))));
}

async fn attempt<B: Batched>(app: &App, lane: &mut Lane, requests: &[B]) -> Result<Vec<B::Output>> {
    let run = AssertUnwindSafe(B::run(app, lane, requests)).catch_unwind();
    let outputs =
        with_timeout(run.map(|outcome| outcome.unwrap_or_else(|_| Err(Error::internal("a batch panicked"))))).await;
    // The connection may be broken, or in the middle of a statement.
    outputs.inspect_err(|_| *lane = Lane::default())
}
