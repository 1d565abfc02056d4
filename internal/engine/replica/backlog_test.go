package replica

import (
	"testing"
	"time"
)

func TestOnlyALongSpellIsABacklog(t *testing.T) {
	at := func(second int64) time.Time { return time.Unix(second, 0) }
	b := newBacklogs()
	want := func(second int64, pending bool, when string) {
		t.Helper()
		if b.pending(at(second)) != pending {
			t.Errorf("%s, pending is %t", when, !pending)
		}
	}
	for second := int64(0); second < 20; second += 2 {
		b.fallBehind(0, at(second))
		want(second+1, false, "in a short spell")
		b.drawLevel(0, at(second+2), at(second+2))
	}
	want(100, false, "in an outage")
	b.fallBehind(0, at(100))
	b.drawLevel(1, at(100), at(100))
	want(100, true, "with a backlog after the outage")
	b.drawLevel(0, at(101), at(101))
	want(101, true, "before it is solved")
	b.solved = b.read
	want(101, false, "once it is solved")
	b.fallBehind(1, at(200))
	b.keepOnly(map[int32]int64{0: 0})
	want(300, false, "when the partition is gone")
}
