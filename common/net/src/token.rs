//! A bearer token that can only read: `rollcall1.token.<base64url>`.
//!
//! It is the operator's signature of a fixed sentence. Every key file has the operator's public key,
//! so any process can check a token, and none has to store it. No key can be worked out from it.

use base64::{Engine, engine::general_purpose::URL_SAFE_NO_PAD as BASE64};
use ring::signature::{ED25519, UnparsedPublicKey};

use crate::{Key, Keyring, Role, key::key_pair};

const PREFIX: &str = "rollcall1.token.";

/// The operator's key also signs handshakes. What TLS has it sign begins with spaces, so neither
/// signature can pass for the other.
const SENTENCE: &[u8] = b"rollcall: the bearer may read";

pub fn issue(operator: &Key) -> String {
    format!("{PREFIX}{}", BASE64.encode(key_pair(operator.secret()).sign(SENTENCE)))
}

/// Whether `text` is meant as a token, be it a good one or not.
pub fn is_token(text: &str) -> bool {
    text.trim().starts_with(PREFIX)
}

/// Whether the operator of a fleet that `keys` admit has issued `text`.
pub fn is_valid(text: &str, keys: &Keyring) -> bool {
    let Some(Ok(signature)) = text.trim().strip_prefix(PREFIX).map(|it| BASE64.decode(it)) else {
        return false;
    };
    keys.iter().any(|key| {
        let operator = UnparsedPublicKey::new(&ED25519, key.public_of(Role::Operator));
        operator.verify(SENTENCE, &signature).is_ok()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_token_from_the_operator_of_an_admitted_fleet_is_valid() {
        let ([agent, scheduler, operator], [new_agent, ..]) = (Key::generate(), Key::generate());
        let (token, keys) = (issue(&operator), Keyring::from(&agent));
        assert!(is_valid(&token, &keys));
        assert!(!is_valid(&issue(&agent), &keys) && !is_valid(&issue(&scheduler), &keys));
        assert!((0..token.len()).all(|length| !is_valid(&token[..length], &keys)));

        assert!(!is_valid(&token, &Keyring::from(&new_agent)));
        assert!(is_valid(&token, &Keyring { own: new_agent, also_accepted: Some(agent) }));
    }
}
