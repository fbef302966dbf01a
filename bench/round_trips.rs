//! The yardstick for meetings per second: round trips with bare quinn, at its default settings.
//!
//! `round-trips serve CERT KEY` prints its address; `round-trips call CERT ADDR SECONDS` prints
//! the round trips per second. Each is 32 bytes on a stream of its own, one at a time.

use std::{env, error::Error, fs, sync::Arc, time::Instant};

use quinn::{ClientConfig, Endpoint, ServerConfig, rustls::RootCertStore};

type Outcome = Result<(), Box<dyn Error>>;

const PAYLOAD: [u8; 32] = [7; 32];

#[tokio::main(flavor = "current_thread")]
async fn main() -> Outcome {
    let words = Vec::from_iter(env::args().skip(1));
    match Vec::from_iter(words.iter().map(String::as_str))[..] {
        ["serve", certificate, key] => serve(fs::read(certificate)?, fs::read(key)?).await,
        ["call", certificate, addr, time] => {
            call(fs::read(certificate)?, addr, time.parse()?).await
        }
        _ => Err("bench/peers.py runs this".into()),
    }
}

async fn serve(certificate: Vec<u8>, key: Vec<u8>) -> Outcome {
    let config = ServerConfig::with_single_cert(vec![certificate.into()], key.try_into()?)?;
    let endpoint = Endpoint::server(config, "127.0.0.1:0".parse()?)?;
    println!("{}", endpoint.local_addr()?);
    let connection = endpoint.accept().await.ok_or("closed")?.await?;
    while let Ok((mut send, mut receive)) = connection.accept_bi().await {
        send.write_all(&receive.read_to_end(PAYLOAD.len()).await?).await?;
        send.finish()?;
    }
    Ok(())
}

async fn call(certificate: Vec<u8>, addr: &str, seconds: f64) -> Outcome {
    let mut roots = RootCertStore::empty();
    roots.add(certificate.into())?;
    let config = ClientConfig::with_root_certificates(Arc::new(roots))?;
    let endpoint = Endpoint::client("127.0.0.1:0".parse()?)?;
    let connection = endpoint.connect_with(config, addr.parse()?, "localhost")?.await?;

    let (start, mut count) = (Instant::now(), 0);
    while start.elapsed().as_secs_f64() < seconds {
        let (mut send, mut receive) = connection.open_bi().await?;
        send.write_all(&PAYLOAD).await?;
        send.finish()?;
        receive.read_to_end(PAYLOAD.len()).await?;
        count += 1;
    }
    println!("{}", f64::from(count) / start.elapsed().as_secs_f64());
    Ok(())
}
