//! Desktop releases: publishing, feeds, rollouts and storage.
