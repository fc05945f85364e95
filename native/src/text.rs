//! Names, and how they compare where case is ignored.

use pyo3::{intern, prelude::*, types::PyString};

pub type Text = compact_str::CompactString;

/// `Rules.key`. Beyond ASCII, Python's own tables decide.
pub fn key_of(py: Python<'_>, text: &str, ignore_case: bool) -> PyResult<Text> {
    if !ignore_case || text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return Ok(text.into());
    }
    if text.is_ascii() {
        let mut key = Text::from(text);
        key.make_ascii_lowercase();
        return Ok(key);
    }
    text_of(&PyString::new(py, text).call_method0(intern!(py, "casefold"))?)
}

pub fn str_of<'a>(object: &'a Bound<'_, PyAny>) -> PyResult<&'a str> {
    object.cast::<PyString>()?.to_str()
}

pub fn text_of(object: &Bound<'_, PyAny>) -> PyResult<Text> {
    str_of(object).map(Text::from)
}

/// Each item of a Python iterable, converted.
pub fn each<'py, T, All: FromIterator<T>>(
    items: &Bound<'py, PyAny>,
    mut convert: impl FnMut(&Bound<'py, PyAny>) -> PyResult<T>,
) -> PyResult<All> {
    items.try_iter()?.map(|item| convert(&item?)).collect()
}
