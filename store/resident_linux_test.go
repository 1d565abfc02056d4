package store

import (
	"bytes"
	"os"
	"regexp"
	"strconv"
	"testing"
)

func residentTables(t *testing.T, dir string) (kibibytes int) {
	smaps, err := os.ReadFile("/proc/self/smaps")
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range regexp.MustCompile(regexp.QuoteMeta(dir)+`/\d+\.sst\n(?:.*\n)*?Rss: +(\d+)`).FindAllSubmatch(smaps, -1) {
		n, _ := strconv.Atoi(string(match[1]))
		kibibytes += n
	}
	return kibibytes
}

func TestTablesDoNotStayResident(t *testing.T) {
	dir := t.TempDir()
	s, err := Open(dir, Options{})
	if err != nil {
		t.Fatal(err)
	}
	var pages []Page
	for i := range uint32(3000) {
		pages = append(pages, Page{Index: i, Data: bytes.Repeat([]byte{byte(i), byte(i >> 8)}, 8<<10)})
	}
	if err := s.Commit("m", pages); err != nil || s.Close() != nil {
		t.Fatal(err)
	}
	if s, err = Open(dir, Options{}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = s.Close() })
	for range 2 {
		loaded, err := s.Load("m")
		if err != nil || len(loaded) != len(pages) || !bytes.Equal(loaded[2999].Data, pages[2999].Data) {
			t.Fatalf("loaded %d pages: %v", len(loaded), err)
		}
	}
	// A compaction may be at work, and is soon over.
	for tries := 0; !s.shed() || residentTables(t, dir) > 4<<10; tries++ {
		if tries == 2000 {
			t.Fatalf("%d KiB of the tables are resident", residentTables(t, dir))
		}
	}
}
