//! Mutual TLS 1.3 with raw public keys (RFC 7250): a peer is admitted if it proves one of the
//! keys on the [`Keyring`]. Nothing expires, so a host whose clock says 1970 is as welcome as any.

use std::sync::Arc;

use quinn::crypto::rustls::{QuicClientConfig, QuicServerConfig};
use rustls::{
    CertificateError, DigitallySignedStruct, DistinguishedName, Error, SignatureScheme,
    client::{
        AlwaysResolvesClientRawPublicKeys, Resumption,
        danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier},
    },
    crypto::{
        CryptoProvider, WebPkiSupportedAlgorithms,
        ring::{cipher_suite, kx_group},
        verify_tls13_signature_with_raw_key,
    },
    pki_types::{CertificateDer, PrivateKeyDer, ServerName, UnixTime},
    server::{
        AlwaysResolvesServerRawPublicKeys,
        danger::{ClientCertVerified, ClientCertVerifier},
    },
    sign::CertifiedKey,
    version::TLS13,
};

use crate::{Keyring, Revision, Role};

/// The DER that precedes an Ed25519 seed in PKCS #8, and a public key in an SPKI (RFC 8410).
const PKCS8_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
const SPKI_PREFIX: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";

pub fn configs(keys: &Keyring) -> (QuicServerConfig, QuicClientConfig) {
    try_configs(keys).expect("ring supports TLS 1.3 for QUIC with any Ed25519 seed")
}

fn try_configs(
    keys: &Keyring,
) -> Result<(QuicServerConfig, QuicClientConfig), Box<dyn std::error::Error>> {
    let provider = Arc::new(provider());
    let secret = PrivateKeyDer::Pkcs8([PKCS8_PREFIX, keys.own.secret()].concat().into());
    let identity = Arc::new(CertifiedKey::new(
        vec![[SPKI_PREFIX, &keys.own.public()].concat().into()],
        provider.key_provider.load_private_key(secret)?,
    ));
    let algorithms = provider.signature_verification_algorithms;
    let verifier = Arc::new(FleetVerifier { keys: keys.clone(), algorithms });

    let mut server = rustls::ServerConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&[&TLS13])?
        .with_client_cert_verifier(verifier.clone())
        .with_cert_resolver(Arc::new(AlwaysResolvesServerRawPublicKeys::new(identity.clone())));
    server.alpn_protocols = Revision::offered();
    server.send_tls13_tickets = 0;

    let mut client = rustls::ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&[&TLS13])?
        .dangerous()
        .with_custom_certificate_verifier(verifier)
        .with_client_cert_resolver(Arc::new(AlwaysResolvesClientRawPublicKeys::new(identity)));
    client.alpn_protocols = Revision::offered();
    client.resumption = Resumption::disabled();

    Ok((server.try_into()?, client.try_into()?))
}

fn provider() -> CryptoProvider {
    #[expect(deprecated, reason = "ring lacks post-quantum exchange, but cross-builds for ARM")]
    let ring = rustls::crypto::ring::default_provider();
    // A Pi 4 has no AES instructions. QUIC's first packets need the AES suite all the same.
    let mut cipher_suites =
        vec![cipher_suite::TLS13_CHACHA20_POLY1305_SHA256, cipher_suite::TLS13_AES_128_GCM_SHA256];
    if cfg!(target_arch = "x86_64") {
        cipher_suites.reverse();
    }
    CryptoProvider { cipher_suites, kx_groups: vec![kx_group::X25519], ..ring }
}

/// The role whose key the other end of `connection` has proved.
pub fn peer_role(keys: &Keyring, connection: &quinn::Connection) -> Option<Role> {
    let presented = connection.peer_identity()?.downcast::<Vec<CertificateDer>>().ok()?;
    role_of(keys, presented.first()?)
}

fn role_of(keys: &Keyring, spki: &CertificateDer) -> Option<Role> {
    keys.role_of(spki.strip_prefix(SPKI_PREFIX)?)
}

#[derive(Debug)]
struct FleetVerifier {
    keys: Keyring,
    algorithms: WebPkiSupportedAlgorithms,
}

impl FleetVerifier {
    fn admit(&self, spki: &CertificateDer) -> Result<Role, Error> {
        role_of(&self.keys, spki).ok_or(CertificateError::UnknownIssuer.into())
    }
}

/// The methods that rustls's two verifier traits have in common.
macro_rules! verify_raw_key_signatures {
    () => {
        fn verify_tls12_signature(
            &self,
            _: &[u8],
            _: &CertificateDer,
            _: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            Err(rustls::PeerIncompatible::Tls13RequiredForQuic.into())
        }

        fn verify_tls13_signature(
            &self,
            message: &[u8],
            spki: &CertificateDer,
            signature: &DigitallySignedStruct,
        ) -> Result<HandshakeSignatureValid, Error> {
            let spki = spki.as_ref().into();
            verify_tls13_signature_with_raw_key(message, &spki, signature, &self.algorithms)
        }

        fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
            vec![SignatureScheme::ED25519]
        }

        fn requires_raw_public_keys(&self) -> bool {
            true
        }
    };
}

impl ServerCertVerifier for FleetVerifier {
    fn verify_server_cert(
        &self,
        spki: &CertificateDer,
        _: &[CertificateDer],
        _: &ServerName,
        _: &[u8],
        _: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        self.admit(spki).map(|_| ServerCertVerified::assertion())
    }

    verify_raw_key_signatures!();
}

impl ClientCertVerifier for FleetVerifier {
    fn root_hint_subjects(&self) -> &[DistinguishedName] {
        &[]
    }

    fn verify_client_cert(
        &self,
        spki: &CertificateDer,
        _: &[CertificateDer],
        _: UnixTime,
    ) -> Result<ClientCertVerified, Error> {
        self.admit(spki).map(|_| ClientCertVerified::assertion())
    }

    verify_raw_key_signatures!();
}
