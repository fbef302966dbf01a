//! One HTTP exchange, over a path that may be slow.
//!
//! Resolving, connecting and the answer each have their own time. An answer is given up only when
//! it falls silent, so a long one may take as long as a narrow link needs.

use std::{
    io::{self, ErrorKind},
    net::SocketAddr,
    sync::{Arc, Mutex},
    time::Duration,
};

use bytes::Bytes;
use http_body_util::{BodyExt, Full, Limited};
use hyper::{Request, StatusCode, client::conn::http1};
use hyper_util::rt::TokioIo;
use rollcall_net::{HostPort, LinkError, lock};
use rollcall_proto::StateDump;
use tokio::{
    net::TcpStream,
    task::JoinSet,
    time::{Instant, timeout},
};

/// A packet radio's full queue holds a packet up for 25 s at 9.6 kbit/s.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(30);

/// How long one of a name's addresses may be silent before the next is tried beside it.
const NEXT_ADDRESS_AFTER: Duration = Duration::from_millis(250);

/// Connecting takes one round trip of tiny packets. Silence may last so many of them longer.
const ROUND_TRIPS_PER_ANSWER: u32 = 4;

#[derive(Clone, Debug)]
pub struct Transport {
    host: HostPort,
    /// Kept until an exchange fails, since a dead first name server costs each look-up 5 s.
    addrs: Arc<Mutex<Option<Vec<SocketAddr>>>>,
}

impl Transport {
    pub fn to(host: HostPort) -> Self {
        Self { host, addrs: Arc::default() }
    }

    pub async fn resolve(&self) -> Result<Vec<SocketAddr>, LinkError> {
        let found = self.host.resolve().await?;
        *lock(&self.addrs) = Some(found.clone());
        Ok(found)
    }

    /// The status and the body of the answer. Silence is an error of the kind `TimedOut`.
    pub async fn exchange(
        &self,
        request: Request<Full<Bytes>>,
        patience: Duration,
    ) -> io::Result<(StatusCode, Vec<u8>)> {
        let known = lock(&self.addrs).clone();
        let addrs = match known {
            Some(addrs) => addrs,
            None => self.resolve().await.map_err(io::Error::other)?,
        };
        exchange_at(addrs, request, patience).await.inspect_err(|_| *lock(&self.addrs) = None)
    }
}

async fn exchange_at(
    addrs: Vec<SocketAddr>,
    request: Request<Full<Bytes>>,
    patience: Duration,
) -> io::Result<(StatusCode, Vec<u8>)> {
    let is_local = addrs.iter().all(|addr| addr.ip().is_loopback());
    let connect_timeout = if is_local { patience.min(CONNECT_TIMEOUT) } else { CONNECT_TIMEOUT };
    let start = Instant::now();
    let stream = within(connect_timeout, connect(addrs)).await??;
    let patience = patience + ROUND_TRIPS_PER_ANSWER * start.elapsed();

    stream.set_nodelay(true)?;
    let (mut sender, connection) =
        http1::handshake(TokioIo::new(stream)).await.map_err(io::Error::other)?;
    // It ends with the exchange, also when that is dropped.
    tokio::spawn(connection);
    let answer = within(patience, sender.send_request(request)).await?.map_err(io::Error::other)?;
    let status = answer.status();
    let (mut parts, mut body) = (Limited::new(answer.into_body(), StateDump::LIMIT_BYTES), vec![]);
    while let Some(part) = within(patience, parts.frame()).await? {
        if let Some(bytes) = part.map_err(io::Error::other)?.data_ref() {
            body.extend_from_slice(bytes);
        }
    }
    Ok((status, body))
}

async fn within<T>(limit: Duration, work: impl Future<Output = T>) -> io::Result<T> {
    let silence = |_| io::Error::new(ErrorKind::TimedOut, format!("timed out after {limit:.0?}"));
    timeout(limit, work).await.map_err(silence)
}

/// To the first of the addresses that answers.
async fn connect(addrs: Vec<SocketAddr>) -> io::Result<TcpStream> {
    let (mut addrs, mut attempts) = (addrs.into_iter(), JoinSet::new());
    let mut first_error = None;
    loop {
        attempts.extend(addrs.next().map(TcpStream::connect));
        match timeout(NEXT_ADDRESS_AFTER, attempts.join_next()).await {
            Ok(Some(attempt)) => match attempt? {
                Ok(stream) => return Ok(stream),
                Err(error) => first_error = first_error.or(Some(error)),
            },
            Ok(None) => return Err(first_error.unwrap_or(ErrorKind::NotFound.into())),
            Err(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use tokio::{
        io::{AsyncReadExt, AsyncWriteExt},
        net::TcpListener,
        time::sleep,
    };

    use super::*;

    const PATIENCE: Duration = Duration::from_millis(400);

    /// Promises a body of 30 bytes, and sends `count` of them, which takes longer than `PATIENCE`.
    async fn trickling_server(count: usize) -> SocketAddr {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let addr = listener.local_addr().unwrap();
        tokio::spawn(async move {
            let (mut stream, _) = listener.accept().await.unwrap();
            stream.set_nodelay(true).unwrap();
            stream.read_u8().await.unwrap();
            stream.write_all(b"HTTP/1.1 200 OK\r\nContent-Length: 30\r\n\r\n").await.unwrap();
            for _ in 0..count {
                sleep(PATIENCE / 20).await;
                stream.write_all(b"x").await.unwrap();
            }
            _ = stream.read_to_end(&mut Vec::new()).await;
        });
        addr
    }

    #[tokio::test]
    async fn an_answer_is_waited_for_as_long_as_it_keeps_coming() {
        let transport = Transport::to(trickling_server(30).await.into());
        let (_, body) = transport.exchange(Request::default(), PATIENCE).await.unwrap();
        assert_eq!(body.len(), 30);
    }

    #[tokio::test]
    async fn a_name_is_looked_up_anew_only_after_a_failure() {
        // No query can carry a label this long, so it never resolves, and none leaves the machine.
        let transport = Transport::to(format!("{}:7480", "x".repeat(300)).parse().unwrap());
        let addr = trickling_server(1).await;
        *lock(&transport.addrs) = Some(vec![addr]);
        let failure = async || transport.exchange(Request::default(), PATIENCE).await.unwrap_err();
        assert_eq!(failure().await.kind(), ErrorKind::TimedOut);
        assert!(failure().await.to_string().contains("does not resolve"));
    }
}
