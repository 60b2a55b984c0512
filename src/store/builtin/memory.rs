//! Sizes PostgreSQL's cache at each start, since a data directory can move to a larger or smaller host.

use std::fs;
use std::io::Write;
use std::path::Path;

use super::home::Home;

const MIB: u64 = 1 << 20;
/// For a system that does not tell its memory.
const ASSUMED: u64 = 1024 * MIB;
/// It holds a million licenses. PostgreSQL takes about 2% of its cache at once, and the rest as data is read.
const LARGEST_CACHE: u64 = 2048 * MIB;
const SMALLEST_CACHE: u64 = 32 * MIB;

/// Writes the file that `postgresql.conf` includes.
pub fn size_cache(home: &Home) -> anyhow::Result<()> {
    let megabytes = cache_for(available(Path::new("/"))) / MIB;
    let mut file = home.open_file("memory.conf")?;
    file.set_len(0)?;
    let settings =
        format!("# Rewritten at each start; data/postgresql.conf overrides it.\nshared_buffers = {megabytes}MB\n");
    Ok(file.write_all(settings.as_bytes())?)
}

/// A quarter, as PostgreSQL's manual advises.
fn cache_for(memory: Option<u64>) -> u64 {
    (memory.unwrap_or(ASSUMED) / 4).clamp(SMALLEST_CACHE, LARGEST_CACHE)
}

/// The host's memory, or the tightest limit that a container or a service manager has put on this process.
fn available(root: &Path) -> Option<u64> {
    let read = |path: &Path| fs::read_to_string(root.join(path)).unwrap_or_default();
    let meminfo = read(Path::new("proc/meminfo"));
    let kib = meminfo.lines().find_map(|line| line.strip_prefix("MemTotal:")?.strip_suffix("kB"))?;
    let mut least = kib.trim().parse::<u64>().ok()? * 1024;

    for line in read(Path::new("proc/self/cgroup")).lines() {
        let (mount, files, group): (_, &[_], _) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", &["memory.max", "memory.high"], group),
            [_, "memory", group] => ("sys/fs/cgroup/memory", &["memory.limit_in_bytes"], group),
            _ => continue,
        };
        // A container may see its own group at the mount's root.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let limits =
                files.iter().filter_map(|file| read(&Path::new(mount).join(group).join(file)).trim().parse().ok());
            least = limits.fold(least, u64::min);
        }
    }
    Some(least)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cache_mib(files: &[(&str, &str)]) -> u64 {
        let root = tempfile::tempdir().unwrap();
        for (path, text) in files {
            let path = root.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        cache_for(available(root.path())) / MIB
    }

    #[test]
    fn the_cache_is_a_quarter_of_the_tightest_limit() {
        let host = ("proc/meminfo", "MemTotal:        4194304 kB\nMemFree:          100 kB\n");
        let service = ("proc/self/cgroup", "0::/system.slice/keystead.service\n");
        let unlimited = ("sys/fs/cgroup/system.slice/keystead.service/memory.max", "max\n");
        let old_container = ("proc/self/cgroup", "5:cpu,cpuacct:/docker/1f\n4:memory:/docker/1f\n");

        assert_eq!(cache_mib(&[]), 256);
        assert_eq!(cache_mib(&[host, service, unlimited]), 1024);
        assert_eq!(cache_mib(&[host, service, ("sys/fs/cgroup/system.slice/memory.high", "1073741824\n")]), 256);
        assert_eq!(cache_mib(&[("proc/meminfo", "MemTotal: 67108864 kB\n")]), 2048);
        assert_eq!(
            cache_mib(&[host, service, unlimited, ("sys/fs/cgroup/system.slice/memory.max", "536870912\n")]),
            128
        );
        assert_eq!(cache_mib(&[host, ("proc/self/cgroup", "0::/\n"), ("sys/fs/cgroup/memory.max", "67108864\n")]), 32);
        assert_eq!(
            cache_mib(&[host, old_container, ("sys/fs/cgroup/memory/memory.limit_in_bytes", "1073741824\n")]),
            256
        );
    }
}
