package checkpoint

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/valued-project/valued/internal/status"
	"github.com/valued-project/valued/store"
)

func TestRepliesAreBoundedAndSavedAFewPagesAtATime(t *testing.T) {
	const posts, noteSize = 5500, 9000 // more than twice round the ring
	keyOf := func(i int) digest { return digestOf(fmt.Append(nil, i)) }
	l := newReplies()
	var saved []store.Page
	for i := range posts {
		l.add(storedReply{Request: Request{Key: keyOf(i)}, Accepted: i, Notes: []string{strings.Repeat("x", noteSize-i%7*200)}})
		written := 0
		for _, page := range l.changes() {
			written += len(page.Data)
			if int(page.Index) == len(saved) {
				saved = append(saved, page)
			}
			saved[page.Index] = page
		}
		if written > 2*noteSize {
			t.Fatalf("post %d wrote %d bytes", i, written)
		}
	}
	loaded, ok := loadReplies(saved, l.head)
	if !ok || loaded.size > 16<<20 || loaded.size != l.size || !reflect.DeepEqual(loaded.pageOf, l.pageOf) {
		t.Fatalf("what was loaded differs, or is too large: %v", ok)
	}
	kept := len(loaded.pageOf)
	if kept < 15<<20/noteSize {
		t.Errorf("only %d were kept", kept)
	}
	for i := range posts {
		if r, found := loaded.find(keyOf(i)); found != (i >= posts-kept) || found && r.Accepted != i {
			t.Fatalf("of the latest %d, post %d: found %v, as %d", kept, i, found, r.Accepted)
		}
	}
}

// A member that is added to the receipt must be kept too, or a repeat would lack it.
func TestAStoredReplyHasTheWholeReceipt(t *testing.T) {
	receipt := status.Receipt{Accepted: 1, Rejected: 2, Duplicates: 3, Filtered: 4, Errors: []status.Reject{{Line: 5}}, Notes: []string{"note"}}
	l := newReplies()
	l.Add(NewRequest("key", nil), receipt)
	if got, _, same := l.Find(NewRequest("key", nil)); !same || !reflect.DeepEqual(got, receipt) {
		t.Errorf("got %+v", got)
	}
	for field, value := range reflect.ValueOf(receipt).Fields() {
		if value.IsZero() && field.Tag.Get("json") != "-" {
			t.Errorf("%s is not tested", field.Name)
		}
	}
}

func FuzzLoadReplies(f *testing.F) {
	l := newReplies()
	l.add(storedReply{Accepted: 1})
	f.Add(l.pages[0], 0)
	f.Add([]byte(`{"key":"00"}`), 1)
	f.Fuzz(func(t *testing.T, page []byte, head int) {
		if l, ok := loadReplies([]store.Page{{Data: page}}, head); ok {
			for key := range l.pageOf {
				if _, found := l.find(key); !found {
					t.Errorf("%x is lost", key)
				}
			}
		}
	})
}
