//! Faults on demand, so that the project's tests can see them handled.

/// With the `fault-injection` feature, does what `BWZ_FAULT` says to a block that was just coded.
pub(crate) fn inject(coded: &mut [u8]) {
    if cfg!(feature = "fault-injection") {
        match std::env::var("BWZ_FAULT").as_deref() {
            Ok("panic") => panic!("injected fault"),
            Ok("corrupt") => coded[coded.len() / 2] ^= 1,
            _ => {}
        }
    }
}
