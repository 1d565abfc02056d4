package files

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/valued-project/valued/ingest"
)

// event is a row as a spool keeps it. What it takes to sort it is unpacked.
type event struct {
	packed         string // all of it
	episode, state string
	seconds        int64 // since 1970
	offset         int64
	nanos          int32
	rest           int32 // where the other parts start
}

func (e *event) time() time.Time { return time.Unix(e.seconds, int64(e.nanos)).UTC() }

func (e *event) closes() bool { return e.packed[e.rest]&(eventDone|eventTruncated) != 0 }

func (e *event) ties(other *event) bool { return e.seconds == other.seconds && e.nanos == other.nanos }

// An event's flags, and which of its rarer parts follow.
const (
	eventDone = 1 << iota
	eventTruncated
	eventReward
	eventLinked // it has a next state or a context
	eventRare
)

// appendEvent packs all that an event or a transition can have, after its length.
func appendEvent(b []byte, row *ingest.Row) []byte {
	r, start := &row.Record, len(b)
	var flags byte
	for i, set := range [...]bool{r.Done, r.Truncated, math.Float64bits(r.Reward) != 0, r.Next != "" || r.NextFeatures != nil || r.Context != nil, r.ID != "" || r.Action != "" || r.Unit != "" || r.Weight != 0 || r.Part != 0 || r.Features != nil} {
		if set {
			flags |= 1 << i
		}
	}
	b = le.AppendUint32(b, 0)
	b = le.AppendUint32(le.AppendUint64(le.AppendUint64(b, uint64(r.Offset)), uint64(r.Time.Unix())), uint32(r.Time.Nanosecond()))
	b = append(appendText(appendText(b, r.Episode), r.State), flags)
	b = binary.AppendUvarint(b, uint64(int64(row.Line)-r.Offset))
	if flags&eventReward != 0 {
		b = appendFloat(b, r.Reward)
	}
	if flags&eventLinked != 0 {
		b = binary.AppendUvarint(appendText(b, r.Next), uint64(len(r.NextFeatures)))
		for _, x := range r.NextFeatures {
			b = appendFloat(b, x)
		}
		b = binary.AppendUvarint(b, uint64(len(r.Context)))
		for _, value := range r.Context {
			b = appendText(b, value)
		}
	}
	if flags&eventRare != 0 {
		b = binary.AppendUvarint(appendFloat(appendText(appendText(appendText(b, r.ID), r.Action), r.Unit), r.Weight), uint64(r.Part))
		for _, x := range r.Features {
			b = appendFloat(b, x)
		}
	}
	le.PutUint32(b[start:], uint32(len(b)-start))
	return b
}

var le = binary.LittleEndian

func appendText(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

func appendFloat(b []byte, x float64) []byte { return le.AppendUint64(b, math.Float64bits(x)) }

// cut makes e the first of some packed events, and returns the others.
func (e *event) cut(events string) string {
	head := []byte(events[:24])
	length := le.Uint32(head)
	u := unpacker(events[len(head):length])
	e.packed, e.offset, e.seconds, e.nanos = events[:length], int64(le.Uint64(head[4:])), int64(le.Uint64(head[12:])), int32(le.Uint32(head[20:]))
	e.episode, e.state = u.text(), u.text()
	e.rest = int32(len(e.packed) - len(u))
	return events[length:]
}

func (e *event) unpack(row *ingest.Row) {
	u, r := unpacker(e.packed[e.rest:]), &row.Record
	flags := u.take(1)[0]
	*row = ingest.Row{Line: int(e.offset + int64(u.number()))}
	r.Episode, r.State, r.Time, r.Offset = e.episode, e.state, e.time(), e.offset
	r.Done, r.Truncated = flags&eventDone != 0, flags&eventTruncated != 0
	if flags&eventReward != 0 {
		r.Reward = u.float()
	}
	if flags&eventLinked != 0 {
		r.Next = u.text()
		for range u.number() {
			r.NextFeatures = append(r.NextFeatures, u.float())
		}
		n := u.number()
		r.Context = slices.Grow(r.Context, int(n))
		for range n {
			r.Context = append(r.Context, u.text())
		}
	}
	if flags&eventRare != 0 {
		for r.ID, r.Action, r.Unit, r.Weight, r.Part = u.text(), u.text(), u.text(), u.float(), int32(u.number()); len(u) > 0; {
			r.Features = append(r.Features, u.float())
		}
	}
}

// unpacker is what is left of a packed event.
type unpacker string

func (u *unpacker) take(n int) (s string) {
	s, *u = string(*u)[:n], (*u)[n:]
	return s
}

func (u *unpacker) number() (n uint64) {
	for shift := 0; ; shift += 7 {
		c := u.take(1)[0]
		n |= uint64(c&0x7f) << shift
		if c < 0x80 {
			return n
		}
	}
}

func (u *unpacker) text() string { return u.take(int(u.number())) }

func (u *unpacker) float() float64 { return math.Float64frombits(le.Uint64([]byte(u.take(8)))) }
