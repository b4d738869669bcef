//! Fresh buckets on the test server, reached through a relay that logs requests and can fail them.

use std::io::{self, Read, Write};
use std::net::{Shutdown, SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::thread;

use rackcode::store::Store;

/// What the relay does with a request.
#[derive(Clone, Copy, Debug)]
pub enum Answer {
    Status(u16),
    Silence,
    HangUp,
}

#[derive(Default)]
struct Relay {
    /// The heads of the requests so far, in lower case.
    log: Vec<String>,
    /// Requests whose head holds all of these strings get this answer.
    rule: Option<(Vec<String>, Answer)>,
}

pub struct Service {
    server: SocketAddr,
    address: SocketAddr,
    name: String,
    relay: Arc<Mutex<Relay>>,
}

impl Service {
    /// One bucket for each of `racks`.
    pub fn new(racks: usize) -> Self {
        let server = std::env::var("RACKCODE_TEST_S3").expect("run tools/test-s3.sh");
        let server: SocketAddr = server.parse().unwrap();
        assert!(server.ip().is_loopback());
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let service = Self {
            server,
            address: listener.local_addr().unwrap(),
            name: format!("t{}-", fastrand::u64(..)),
            relay: Arc::default(),
        };
        (0..racks).for_each(|rack| drop(service.request("PUT", rack, "", "")));
        let relay = Arc::clone(&service.relay);
        thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let relay = Arc::clone(&relay);
                thread::spawn(move || serve(client, server, &relay));
            }
        });
        service
    }

    pub fn store(&self) -> Store {
        self.store_with(&[])
    }

    pub fn store_with(&self, extra: &[(&str, &str)]) -> Store {
        let extra = extra.iter().map(|&(name, value)| (name, value.to_owned()));
        Store::s3(&self.template(), self.settings().into_iter().chain(extra)).unwrap()
    }

    pub fn template(&self) -> String {
        format!("s3://{}{{rack}}/db.tar/{{node}}", self.name)
    }

    pub fn settings<'a>(&self) -> [(&'a str, String); 3] {
        [
            ("AWS_ENDPOINT", format!("http://{}", self.address)),
            ("AWS_ACCESS_KEY_ID", "test".into()),
            ("AWS_SECRET_ACCESS_KEY", "test".into()),
        ]
    }

    /// What the requests for a rack's bucket have in their first line.
    pub fn bucket(&self, rack: usize) -> String {
        format!("/{}{rack}/", self.name)
    }

    /// Goes straight to the server, and returns the body of a successful answer.
    pub fn request(&self, method: &str, rack: usize, key: &str, body: &str) -> Vec<u8> {
        let mut stream = TcpStream::connect(self.server).unwrap();
        let (bucket, length) = (self.bucket(rack), body.len());
        let head = format!(
            "{method} {bucket}{key} HTTP/1.0\r\nHost: {}\r\nContent-Length: {length}\r\nAuthorization: AWS4-HMAC-SHA256 Credential=test/20200101/us-east-1/s3/aws4_request\r\n\r\n",
            self.server
        );
        stream.write_all((head + body).as_bytes()).unwrap();
        let mut answer = Vec::new();
        stream.read_to_end(&mut answer).unwrap();
        assert_eq!(answer[9], b'2', "{}", String::from_utf8_lossy(&answer));
        let head = answer.windows(4).position(|bytes| bytes == b"\r\n\r\n");
        answer.split_off(head.unwrap() + 4)
    }

    /// The text of each `tag` element in a listing of a rack's bucket.
    pub fn listed(&self, rack: usize, query: &str, tag: &str) -> Vec<String> {
        let listing = String::from_utf8(self.request("GET", rack, query, "")).unwrap();
        let open = format!("<{tag}>");
        let elements = listing.split(&open).skip(1);
        elements
            .map(|rest| rest.split('<').next().unwrap().to_owned())
            .collect()
    }

    pub fn fail(&self, words: &[&str], answer: Answer) {
        let words = words.iter().map(|word| word.to_lowercase()).collect();
        self.relay.lock().unwrap().rule = Some((words, answer));
    }

    pub fn heal(&self) {
        self.relay.lock().unwrap().rule = None;
    }

    pub fn take_log(&self) -> Vec<String> {
        std::mem::take(&mut self.relay.lock().unwrap().log)
    }
}

/// Handles one request. The server closes each connection after its answer.
fn serve(mut client: TcpStream, server: SocketAddr, relay: &Mutex<Relay>) -> io::Result<()> {
    let (mut head, mut byte) = (Vec::new(), [0]);
    while !head.ends_with(b"\r\n\r\n") {
        client.read_exact(&mut byte)?;
        head.extend(byte);
    }
    let text = String::from_utf8_lossy(&head).to_lowercase();
    let length = text
        .lines()
        .find_map(|line| line.strip_prefix("content-length: "));
    let mut body = vec![0; length.map_or(0, |length| length.parse().unwrap())];
    client.read_exact(&mut body)?;
    let rule = {
        let mut relay = relay.lock().unwrap();
        relay.log.push(text.clone());
        relay.rule.clone()
    };
    match rule.filter(|(words, _)| words.iter().all(|word| text.contains(word))) {
        Some((_, Answer::Status(status))) => {
            write!(
                client,
                "HTTP/1.1 {status} No\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
            )
        }
        Some((_, Answer::Silence)) => client.read(&mut byte).map(drop),
        Some((_, Answer::HangUp)) => client.shutdown(Shutdown::Both),
        None => {
            let mut server = TcpStream::connect(server)?;
            server.write_all(&[head, body].concat())?;
            io::copy(&mut server, &mut client).map(drop)
        }
    }
}
