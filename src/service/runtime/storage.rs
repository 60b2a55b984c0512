//! Objects in S3-compatible buckets. Each is named by its whole URL, so it can be read whatever the settings name now.

use std::collections::HashMap;
use std::ops::Range;
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use bytes::Bytes;
use futures_util::Stream;
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::path::Path;
use object_store::signer::{Method, SignedUrlOptions, Signer};
use object_store::{ClientOptions, MultipartUpload, ObjectStore, ObjectStoreExt, RetryConfig};
use reqwest::header::{CONTENT_RANGE, RANGE};
use tokio::io::AsyncReadExt;
use url::Url;

use crate::service::{Error, Result};
use crate::settings::Settings;
use crate::settings::storage::Bucket;

/// Every part but the last has this size, as R2 demands. S3 takes 10,000 parts.
const PART_BYTES: u64 = 8 << 20;
const LINK_LIFE: Duration = Duration::from_secs(300);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
/// For a request that a customer waits on.
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);
/// Long enough to send one part over a slow line.
const TRANSFER_TIMEOUT: Duration = Duration::from_secs(300);

pub struct Storage {
    /// Where new files go. `None`: into the database.
    pub bucket: Option<Bucket>,
    clients: Mutex<HashMap<String, Client>>,
}

#[derive(Clone)]
struct Client {
    s3: AmazonS3,
    http: reqwest::Client,
}

fn unreachable_bucket(cause: impl std::fmt::Display) -> Error {
    Error::unavailable(format_args!("the bucket failed: {cause}"))
}

async fn in_time<T>(request: impl Future<Output = T>) -> Result<T> {
    tokio::time::timeout(ANSWER_TIMEOUT, request).await.map_err(|_| unreachable_bucket("it does not answer"))
}

impl Client {
    /// Credentials, region and endpoint come from the `AWS_*` variables.
    fn new(bucket: &str) -> Result<Self> {
        crate::crypto::tls::install_provider();
        // HTTP is used only if the operator's endpoint says so.
        let options = ClientOptions::new().with_allow_http(true).with_connect_timeout(CONNECT_TIMEOUT);
        let builder = AmazonS3Builder::from_env()
            .with_bucket_name(bucket)
            .with_client_options(options.with_timeout(TRANSFER_TIMEOUT))
            .with_retry(RetryConfig { max_retries: 3, ..RetryConfig::default() });
        let http = reqwest::Client::builder().connect_timeout(CONNECT_TIMEOUT).read_timeout(3 * ANSWER_TIMEOUT);
        Ok(Self { s3: builder.build().map_err(unreachable_bucket)?, http: http.build().map_err(Error::internal)? })
    }
}

impl Storage {
    pub fn new(settings: &Settings) -> Self {
        Self { bucket: settings.storage.clone(), clients: Mutex::default() }
    }

    fn open(&self, location: &str) -> Result<(Client, Path)> {
        let parts = location.strip_prefix("s3://").and_then(|rest| rest.split_once('/'));
        let (bucket, key) = parts.ok_or_else(|| Error::internal(format_args!("{location} names no object")))?;
        let mut clients = self.clients.lock().unwrap_or_else(PoisonError::into_inner);
        let client = clients.get(bucket).cloned().map_or_else(|| Client::new(bucket), Ok)?;
        clients.insert(bucket.to_owned(), client.clone());
        Ok((client, Path::parse(key).map_err(Error::internal)?))
    }

    /// Holds one part in memory. `sent` is told the length of each.
    pub async fn put(&self, location: &str, mut source: tokio::fs::File, sent: impl Fn(u64)) -> Result<()> {
        let (client, path) = self.open(location)?;
        let mut part = next_part(&mut source).await?;
        if (part.len() as u64) < PART_BYTES {
            let length = part.len() as u64;
            return client.s3.put(&path, part.into()).await.map(|_| sent(length)).map_err(unreachable_bucket);
        }
        let mut upload = client.s3.put_multipart(&path).await.map_err(unreachable_bucket)?;
        let sending = async {
            while !part.is_empty() {
                let length = part.len() as u64;
                upload.put_part(part.into()).await.map_err(unreachable_bucket)?;
                sent(length);
                part = next_part(&mut source).await?;
            }
            upload.complete().await.map(drop).map_err(unreachable_bucket)
        };
        let outcome = sending.await;
        if outcome.is_err() {
            // Parts that stay behind are billed, but the first failure is the one to report.
            let _ = in_time(upload.abort()).await;
        }
        outcome
    }

    /// Fails unless the bucket exists and these credentials may list it. A missing object would prove neither.
    pub async fn probe(&self, bucket_url: &str) -> Result<()> {
        let (client, prefix) = self.open(&format!("{bucket_url}/"))?;
        in_time(client.s3.list_with_delimiter(Some(&prefix))).await?.map(drop).map_err(unreachable_bucket)
    }

    /// `None` if the bucket answers, but has no such object.
    pub async fn size_of(&self, location: &str) -> Result<Option<u64>> {
        let (client, path) = self.open(location)?;
        match in_time(client.s3.head(&path)).await? {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            found => Ok(Some(found.map_err(unreachable_bucket)?.size)),
        }
    }

    pub async fn delete(&self, location: &str) -> Result<()> {
        let (client, path) = self.open(location)?;
        match in_time(client.s3.delete(&path)).await? {
            Err(object_store::Error::NotFound { .. }) => Ok(()),
            deleted => deleted.map_err(unreachable_bucket),
        }
    }

    /// A short-lived link for a GET. `query` is signed with it.
    pub async fn signed_url(&self, location: &str, query: &[(&str, &str)]) -> Result<Url> {
        let (client, path) = self.open(location)?;
        let options = SignedUrlOptions::new().with_query(query.iter().copied());
        in_time(client.s3.signed_url_opts(Method::GET, &path, LINK_LIFE, &options)).await?.map_err(unreachable_bucket)
    }

    /// `range` must not be empty. It reads through a signed link, because `object_store` refuses the 200 with which
    /// some servers answer a range.
    pub async fn read(&self, location: &str, range: Range<u64>) -> Result<impl Stream<Item = Result<Bytes>> + use<>> {
        let failed = |error: reqwest::Error| unreachable_bucket(error.without_url());
        let span = format!("{}-{}", range.start, range.end - 1);
        let request = self.open(location)?.0.http.get(self.signed_url(location, &[]).await?);
        let response = in_time(request.header(RANGE, format!("bytes={span}")).send()).await?;
        let response = response.and_then(reqwest::Response::error_for_status).map_err(failed)?;
        let starts_right = match response.headers().get(CONTENT_RANGE) {
            Some(sent) => sent.as_bytes().starts_with(format!("bytes {span}/").as_bytes()),
            None => range.start == 0,
        };
        if !starts_right || response.content_length() != Some(range.end - range.start) {
            return Err(unreachable_bucket(format_args!("it did not send bytes {span} of {location}")));
        }
        Ok(futures_util::stream::try_unfold(response, move |mut response| async move {
            Ok(response.chunk().await.map_err(failed)?.map(|chunk| (chunk, response)))
        }))
    }
}

async fn next_part(source: &mut tokio::fs::File) -> Result<Vec<u8>> {
    let mut part = Vec::with_capacity(PART_BYTES as usize);
    source.take(PART_BYTES).read_to_end(&mut part).await.map_err(Error::internal)?;
    Ok(part)
}
