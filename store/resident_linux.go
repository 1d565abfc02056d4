package store

import (
	"os"
	"path/filepath"

	"github.com/prometheus/procfs"
	"golang.org/x/sys/unix"
)

// unmapPages takes the pages of some files in dir out of the process, until they are next
// read. The files must stay mapped meanwhile, or it could wipe what takes their place.
func unmapPages(dir string, files map[string]bool) error {
	self, err := procfs.Self()
	if err != nil {
		return err
	}
	mappings, err := self.ProcMaps()
	if err != nil {
		return err
	}
	for _, m := range mappings {
		if name := filepath.Base(m.Pathname); files[name] && m.Perms.Shared && sameFile(m.Pathname, filepath.Join(dir, name)) {
			if _, _, errno := unix.Syscall(unix.SYS_MADVISE, m.StartAddr, m.EndAddr-m.StartAddr, unix.MADV_DONTNEED); errno != 0 {
				return errno
			}
		}
	}
	return nil
}

func sameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}
