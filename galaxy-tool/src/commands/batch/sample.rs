//! One sample of a batch.

use metapipe_client::Request;
use metapipe_client::input::Files;

pub struct Sample {
    pub name: String,
    pub folder: String,
    pub files: Files,
    /// Its input is set when the files are read.
    pub request: Request,
    /// Known once its files are checked.
    pub fingerprint: String,
}
impl Sample {
    /// Adds the reads of a later row as a lane, or says why that row is no lane of this sample.
    pub fn absorb(&mut self, row: Self) -> Result<(), &'static str> {
        let options = |request: &Request| (request.parameters.clone(), request.tag.clone(), request.priority);
        match (&mut self.files, row.files) {
            (Files::Reads(lanes), Files::Reads(more)) if self.name == row.name => {
                if options(&self.request) != options(&row.request) {
                    return Err("give every lane of a sample the same options, or each sample its own name");
                }
                lanes.extend(more);
                Ok(())
            }
            _ => Err("give each sample its own name"),
        }
    }
}
