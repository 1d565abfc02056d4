package totals

import (
	"math"

	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/transition"
)

// Transitions counts where each state's visits led, what they earned, and how long they took.
type Transitions struct {
	Rewards Rewards
	Edges   Edges
	Largest LargestReward
	Waits   Waits
	// Cuts has the visits that were cut short.
	Cuts ByState[Censored, *Censored]
	// Groups is empty unless the model has Units.
	Groups Keyed[Ends, EdgeGroups, *EdgeGroups]
	Units  bool

	maxEdges int
}

// NewTransitions returns empty counts.
func NewTransitions(config Config) *Transitions {
	return &Transitions{Waits: newWaits(config), Units: config.Units, maxEdges: config.Edges}
}

func (t *Transitions) declare(table uint8) []declaration {
	return []declaration{
		{statistic: &t.Rewards, table: table, rowBytes: 420},
		{statistic: &t.Edges, table: table + 2, rowBytes: 150},
		{statistic: &t.Largest},
		{statistic: &t.Waits, table: table + 4, rowBytes: 220},
		{statistic: &t.Cuts, table: table + 5},
		{statistic: &t.Groups, table: table + 7, rowBytes: groupBytes, since: 3},
	}
}

// Copy returns counts that stay as they are until the lease is released.
func (t Transitions) Copy(lease *paged.Lease) *Transitions {
	detach(&t, lease)
	return &t
}

// CopyWithoutEdges is [Transitions.Copy] for a long lease, which the edges would make dear.
func (t Transitions) CopyWithoutEdges(lease *paged.Lease) *Transitions {
	t.Edges, t.Groups = Edges{}, Keyed[Ends, EdgeGroups, *EdgeGroups]{}
	return t.Copy(lease)
}

// Add counts a transition.
func (t *Transitions) Add(s *transition.Step) {
	// Where the visits still open are counted too, each visit weighs the same
	// whenever its outcome comes. Elsewhere the news stands in for the visit.
	weight := s.Known
	if t.Waits.Watched {
		weight = s.Began
	}
	rewards := t.Rewards.Edit(s.From)
	w, fade := t.Rewards.Landmarks.Weigh(s.From, weight)
	rewards.Fade(fade)
	rewards.Add(s.Reward, w, s.Count)

	size := weight.Scale * math.Abs(s.Reward)
	t.Largest.Sum.Merge(Largest{s.From, s.Reward, size, s.Count * size, weight.Landmark})
	if t.Waits.Watched && s.Timed {
		t.Waits.finish(s, &t.Rewards)
	}

	row := t.Edges.row(Ends{s.From, s.To})
	w, fade = t.Edges.Landmarks.Weigh(row, weight)
	w *= s.Count
	t.Edges.Edit(row).add(w, w*s.Reward, fade)
	if t.Units && s.Group != 0 {
		t.Groups.Edit(t.Groups.row(Ends{s.From, s.To})).add(s.Group, s.Count, s.Count*s.Reward, weight)
	}
}

// Censor keeps what is known of a visit that was cut short.
func (t *Transitions) Censor(v *transition.Visit) {
	if !t.Waits.Watched {
		return
	}
	t.Cuts.Edit(v.From).Merge(censoredOf(v))
	if v.Timed {
		t.Waits.censor(v)
	}
}

// Has reports whether an edge has been seen.
func (t *Transitions) Has(from, to stateID) bool { return t.Edges.find(Ends{from, to}) != 0 }

// Admits reports whether there is room for a transition, and is told whether memory has
// run out. A state that is yet to be numbered is given as the end.
func (t *Transitions) Admits(from, to stateID, full bool) bool {
	return !full && int(t.Edges.Len()) < t.maxEdges || from != end && to != end && t.Has(from, to)
}

// Edge returns a row of Edges, and the factor that brings its sums to its state's landmark.
func (t *Transitions) Edge(row uint32) (edge *Edge, fade float64) {
	edge = t.Edges.At(row)
	return edge, t.Edges.Landmarks.Of(row).FadeTo(t.Rewards.Landmarks.Of(edge.From))
}

// Rewards describes those of each state's transitions.
type Rewards struct{ Faded[Moments, *Moments] }

func (r *Rewards) absorb(d *delta) {
	d.rewards, d.left = r, d.left[:0]
	for state := range r.absorbing(d) {
		d.left = append(d.left, state)
	}
}

// LargestReward follows the reward that weighs most.
type LargestReward struct{ Single[Largest, *Largest] }

func (l *LargestReward) restore(shape Shape) bool { return int(l.Sum.State) <= shape.sources }

// Largest is one reward, beside all of them.
type Largest struct {
	State       stateID // the end, if there is none
	Reward      float64
	Size, Total float64 // its weighted size, and that of all rewards
	Landmark    transition.Landmark
}

// Merge adds another row.
func (l *Largest) Merge(other Largest) {
	scale, fade := other.Landmark.Against(&l.Landmark)
	l.Size, l.Total = fade*l.Size, fade*l.Total+scale*other.Total
	if scale*other.Size > l.Size {
		l.State, l.Reward, l.Size = other.State, other.Reward, scale*other.Size
	}
}

// Code saves or loads the row.
func (l *Largest) Code(c *paged.Codec) {
	c.Name(transition.Sources, &l.State)
	c.Float(&l.Reward)
	c.Float(&l.Size)
	c.Float(&l.Total)
	paged.Int(c, &l.Landmark)
}
