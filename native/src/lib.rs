//! StreamCPN's per-message paths, compiled. `streamcpn/native/__init__.py` says how they fit in.
//!
//! Nothing here knows a net. Whatever is not plainly the common case is declined, and Python does it.

mod census;
mod clean;
mod clerk;
mod conversation;
mod desk;
mod format;
mod indexer;
mod json;
mod kafka;
mod message;
mod msgpack;
mod reader;
mod record;
mod shapes;
mod sheaf;
mod shelf;
mod states;
mod term;
mod text;
mod time;
mod timers;
mod value;
mod ways;

use pyo3::prelude::*;

#[pymodule]
fn streamcpn_native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add("MESSAGE_FIELDS", message::FIELDS)?;
    module.add_class::<desk::Desk>()?;
    module.add_class::<indexer::Indexer>()?;
    module.add_class::<kafka::Bag>()?;
    module.add_class::<kafka::Records>()?;
    module.add_class::<reader::Reader>()?;
    module.add_class::<sheaf::Sheaf>()
}
