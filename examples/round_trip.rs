//! The shortest round trip: split some bytes into shards, lose two racks, and join the rest.

use rackcode::{Code, Shape};

fn main() -> rackcode::Result<()> {
    let text = b"Six racks of five disks, any four of which hold everything.";
    let code = Code::new(Shape::default())?;
    let mut shards: Vec<Option<Vec<u8>>> = code.split(text)?.into_iter().map(Some).collect();

    shards[..10].fill(None);

    let joined = code.join(&shards, text.len())?;
    assert_eq!(joined, text);
    println!("{}", String::from_utf8_lossy(&joined));
    Ok(())
}
