package episode

import (
	"slices"
	"time"
)

// instant is a time in microseconds since the start of year 1, which is the
// zero time.Time. span is a duration in microseconds.
type (
	instant int64
	span    int64
)

const (
	unixEpoch   = 62_135_596_800 // seconds from year 1 to 1970
	lastInstant = instant(1) << 60
)

func instantOf(t time.Time) instant {
	seconds := t.Unix()
	switch {
	case seconds < -unixEpoch:
		return 0
	case seconds >= int64(lastInstant/1e6)-unixEpoch:
		return lastInstant
	}
	return instant((seconds+unixEpoch)*1e6 + int64(t.Nanosecond()/1e3))
}

func (t instant) since(u instant) span { return span(t - u) }
func (t instant) add(d span) instant   { return t + instant(d) }

const (
	// voters is how many of the latest episodes have a say in the clock.
	voters = 31
	// An episode loses its vote once so many records have come from others: soon if
	// those are at least a quorum of episodes, and in any case late.
	soon, quorum, late = 100, 5, 4096
	// postdatedRun is how many records in a row must lie in the caller's future
	// before they have a say.
	postdatedRun = 100
)

// clock is a partition's event time: the latest plausible time of any record.
//
// Each recent episode has one vote, its latest time, however many records it
// sends. What is plausible follows from the bulk of the votes, so wrong clocks
// cannot move this one. Once it has heard enough episodes it never runs back
// far, so that older records, as in a backfill, leave it where it is.
type clock struct {
	now  instant
	firm instant // the earliest that it can go back to
	high instant // the latest plausible time, as of the latest count

	voters    [voters]uint32
	votes     [voters]vote
	next      uint8 // the place of the next new voter
	records   uint64
	postdated uint64 // records in a row

	// wall is how far silence has moved the clock on, since a record last did.
	wall instant
	// silence is how long it has been since any record, and lulled how many
	// episodes that has closed in the midst of things.
	silence span
	lulled  uint64
	// covered is a time up to which the caller vouches for the log.
	covered instant
}

type vote struct {
	time instant
	rank uint64 // among the clock's records, from 1
}

// observe takes in a record's time. A step of more than stride needs a second voter.
func (c *clock) observe(voter uint32, t instant, stride span, postdated bool) {
	c.silence, c.lulled = 0, 0
	c.postdated++
	if !postdated {
		c.postdated = 0
	} else if c.postdated < postdatedRun && c.now != 0 {
		return
	}
	i := slices.Index(c.voters[:], voter)
	if i < 0 {
		i, c.next = int(c.next), (c.next+1)%voters
	}
	c.records++
	c.voters[i], c.votes[i] = voter, vote{t, c.records}
	if stale := c.records < voters || c.records%voters == 0; stale || t > c.high || t.since(c.now) > stride {
		c.count(stride)
	} else if t > c.now {
		c.now, c.wall = t, 0
	}
}

func (c *clock) count(stride span) {
	times := c.ballot(make([]instant, 0, voters), soon)
	if len(times) < quorum {
		times = c.ballot(times[:0], late)
	}
	slices.Sort(times)
	top, high, reach := elect(times, stride)
	c.high = high
	if c.votes[voters-1].rank != 0 {
		c.firm = max(c.firm, times[max(0, top-2)])
	}
	if now := max(times[top], c.firm); now > c.now || c.now > max(c.high, c.firm.add(min(reach, stride))) {
		c.now, c.wall = now, 0
	}
}

// elect returns the place of the latest of some sorted votes that can be believed. None beyond
// high can be, which is the reach beyond the time that most have come to.
func elect(times []instant, stride span) (top int, high instant, reach span) {
	base, reach := plausible(times, stride)
	top, high = len(times)-1, times[base].add(reach)
	for top > base && (times[top] > high || times[top].since(times[top-1]) > stride) {
		top--
	}
	return top, high, reach
}

// gap is the usual time from one recent episode to the next. It is endless while there are few.
func (c *clock) gap() span {
	times := c.ballot(make([]instant, 0, voters), late)
	if len(times) < quorum {
		return span(lastInstant)
	}
	slices.Sort(times)
	first, last := len(times)/4, len(times)-1-len(times)/4
	return times[last].since(times[first]) / span(last-first)
}

// ballot appends the votes of the latest records. They come oldest first, which is nearly sorted.
func (c *clock) ballot(times []instant, records uint64) []instant {
	for i := range voters {
		if v := c.votes[(int(c.next)+i)%voters]; v.rank != 0 && c.records-v.rank < records {
			times = append(times, v.time)
		}
	}
	return times
}

// plausible returns the place among sorted votes that most of them have reached,
// and how far beyond it the traffic may have come.
func plausible(times []instant, stride span) (base int, reach span) {
	const several = 12
	last := len(times) - 1
	switch {
	case last == 1: // two show no spread
		return 0, min(stride, span(time.Hour.Microseconds()))
	case len(times) < several: // steady traffic reaches 2 such spreads
		return last / 2, 6 * times[last/2].since(times[last/4])
	}
	// The closest third are of one mind, whatever the others say. Steady traffic
	// reaches about 4 times their spread.
	third, closest := last/3, span(lastInstant)/16
	for i := third; i <= last; i++ {
		closest = min(closest, times[i].since(times[i-third]))
	}
	return last / 4, 15 * closest
}

// advance runs the clock on through a silence.
func (c *clock) advance(d span) {
	c.wall, c.silence = min(max(c.wall, c.now).add(d), lastInstant), min(c.silence+d, span(lastInstant))
}
