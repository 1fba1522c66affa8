//! Users and groups, by number and by name.

use std::collections::HashMap;

use crate::system;

/// An archive with more owners than this is not worth remembering them for.
const MAX_REMEMBERED: usize = 1000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Account {
    User,
    Group,
}

pub(crate) struct Owners {
    uses_names: bool,
    names: HashMap<(Account, u32), Vec<u8>>,
    numbers: HashMap<Account, HashMap<Vec<u8>, Option<u32>>>,
}

impl Owners {
    pub fn new(uses_names: bool) -> Self {
        Self { uses_names, names: HashMap::new(), numbers: HashMap::new() }
    }

    /// Empty if there is none.
    pub fn name(&mut self, account: Account, number: u32) -> &[u8] {
        let look_up = || system::account_name(account, number).unwrap_or_default().into_bytes();
        if self.uses_names {
            self.names.entry((account, number)).or_insert_with(look_up)
        } else {
            b""
        }
    }

    /// The number that `name` has on this machine, or else the `stated` one.
    pub fn number(&mut self, account: Account, name: &[u8], stated: Option<u64>) -> Option<u32> {
        // The largest number means "no change" to the system.
        let stated =
            stated.and_then(|number| number.try_into().ok()).filter(|&number| number != u32::MAX);
        if name.is_empty() || !self.uses_names && stated.is_some() {
            return stated;
        }
        let known = self.numbers.entry(account).or_default();
        let found = known.get(name).copied().unwrap_or_else(|| {
            let found =
                str::from_utf8(name).ok().and_then(|name| system::account_number(account, name));
            if known.len() < MAX_REMEMBERED {
                known.insert(name.into(), found);
            }
            found
        });
        found.or(stated)
    }
}
