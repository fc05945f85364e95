//! Snappy as Kafka's clients frame it.

/// The framing of snappy-java: its name, its version and the oldest version that reads it.
const FRAMED: &[u8] = b"\x82SNAPPY\0\0\0\0\x01\0\0\0\x01";
const BLOCK_BYTES: usize = 1 << 16;
/// No block is truly unpacked to more than this many times its size.
const MOST_GROWTH: usize = 32;

pub fn compress(data: &[u8], to: &mut Vec<u8>) -> Result<(), snap::Error> {
    let mut encoder = snap::raw::Encoder::new();
    let mut packed = vec![0; snap::raw::max_compress_len(data.len().min(BLOCK_BYTES))];
    to.extend_from_slice(FRAMED);
    for block in data.chunks(BLOCK_BYTES) {
        let length = encoder.compress(block, &mut packed)?;
        to.extend_from_slice(&(length as u32).to_be_bytes());
        to.extend_from_slice(&packed[..length]);
    }
    Ok(())
}

pub fn decompress(data: &[u8], to: &mut Vec<u8>) -> Option<()> {
    let Some(mut blocks) = data.strip_prefix(FRAMED) else { return decompress_block(data, to) };
    while !blocks.is_empty() {
        let (length, rest) = blocks.split_first_chunk()?;
        let (block, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        decompress_block(block, to)?;
        blocks = rest;
    }
    Some(())
}

fn decompress_block(block: &[u8], to: &mut Vec<u8>) -> Option<()> {
    let length = snap::raw::decompress_len(block).ok().filter(|it| *it <= block.len() * MOST_GROWTH)?;
    let start = to.len();
    to.resize(start + length, 0);
    snap::raw::Decoder::new().decompress(block, &mut to[start..]).ok().map(drop)
}
