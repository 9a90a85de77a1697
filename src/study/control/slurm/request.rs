//! What the user asks of sbatch.

/// How to use the cluster.
#[derive(Clone)]
pub(crate) struct Request {
    /// For sbatch.
    pub(crate) options: Vec<String>,
    /// The most tasks that may run at once.
    pub(crate) jobs: Option<usize>,
    /// The words that start simtail on a node; none for the current executable.
    pub(crate) program: Vec<String>,
}

impl Request {
    /// The value that sbatch takes for the option with these `names`: the last one given, or else
    /// that of the first of the `variables`. With it comes the way it was written.
    fn value(&self, names: &[&str], variables: &[&str]) -> Option<(String, String)> {
        let given = (0..self.options.len()).rev().find_map(|place| {
            names.iter().find_map(|name| {
                let value = match self.options[place].strip_prefix(name)? {
                    "" => self.options.get(place + 1)?,
                    rest if name.starts_with("--") => rest.strip_prefix('=')?,
                    rest => rest,
                };
                Some((name, value.into()))
            })
        });
        let set = || variables.iter().find_map(|name| Some((name, std::env::var(name).ok()?)));
        given.or_else(set).map(|(name, value)| (format!("{name}={value}"), value))
    }

    /// The clusters that an array may go to, if not the local one.
    pub(super) fn clusters(&self) -> Option<String> {
        let found =
            self.value(&["--clusters", "--cluster", "-M"], &["SBATCH_CLUSTERS", "SLURM_CLUSTERS"]);
        found.map(|found| found.1).filter(|names| !names.is_empty())
    }

    /// The setting that keeps `PATH` from the tasks, if one does.
    pub(super) fn withheld_environment(&self) -> Option<String> {
        let (setting, value) = self.value(&["--export"], &["SBATCH_EXPORT"])?;
        let has_path = value
            .split(',')
            .any(|item| item.eq_ignore_ascii_case("all") || item.starts_with("PATH"));
        (!has_path).then_some(setting)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn clusters_are_found_however_they_are_written() {
        for words in
            ["-M a,b", "-Ma,b", "--clusters=a,b --cluster-constraint=x", "-Mx -t 5 --cluster a,b"]
        {
            let request = Request {
                options: words.split(' ').map(Into::into).collect(),
                jobs: None,
                program: Vec::new(),
            };
            assert_eq!(request.clusters().as_deref(), Some("a,b"), "{words}");
        }
    }
}
