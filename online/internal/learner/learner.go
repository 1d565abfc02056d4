// Package learner runs several estimators side by side, over the transitions that the
// episodes show it. It keeps their totals, and each open episode's trajectory.
package learner

import (
	"runtime"
	"slices"

	"github.com/valued-project/valued/online/internal/estimator"
	"github.com/valued-project/valued/online/internal/totals"
	"github.com/valued-project/valued/online/internal/transition"
)

type stateID = transition.State

// Config has the settings of all the methods.
type Config struct {
	totals.Config
	Gamma, Lambda, Alpha float64
	// Actions means that visits may have one.
	Actions bool
	// Paths means that records are whole episodes.
	Paths bool
	// EpisodeLength is the most visits that are pending for one estimator in one episode.
	EpisodeLength int
}

// Learner is the writer of a model's totals. The caller keeps changes and reads apart,
// and ends each change with [Learner.Settle].
type Learner struct {
	totals.Totals
	// ByState and ByFeatures have the members that value each, in the order that was asked for.
	ByState, ByFeatures []*totals.Member

	config    Config
	episodes  transition.OpenEpisodes
	members   []member // as in the totals
	followers *followers
	lanes     []lane

	queue   queue
	settled settled
	full    bool
}

type member struct {
	*totals.Member
	estimator.Estimator
	reads reading
}

// saw reports whether the member was there when a visit began. The visits that
// were open when it joined are the slow ones, and would bias it. No one sees a
// visit that stands for none.
func (m *member) saw(v *transition.Visit) bool { return v.Newcomers>>m.Number&1 == 0 && v.Count > 0 }

// New builds the named estimators, which must be in [Methods].
func New(config Config, names []string) *Learner {
	l := &Learner{config: config, followers: &followers{gamma: config.Gamma, episodeLength: config.EpisodeLength}}
	l.queue.alone = runtime.GOMAXPROCS(0) == 1
	if config.Paths {
		l.Paths = &totals.Returns{Units: config.Units}
	}
	l.Change(names, config.Actions, 0)
	return l
}

// Watch tells the learner where to find the visits that it has yet to be shown.
func (l *Learner) Watch(episodes transition.OpenEpisodes) { l.episodes = episodes }

// Change makes the named estimators the learner's, and changes [Config.Actions]. Totals
// that it has stay, and the others start now, after so many transitions. It returns the
// [transition.Visit.Newcomers].
func (l *Learner) Change(names []string, actions bool, transitions uint64) (newcomers uint64) {
	l.Settle()
	former := l.members
	l.members, l.config.Actions = nil, actions
	var kept []*totals.Member
	for number, method := range Methods {
		if !slices.Contains(names, method.Name) {
			continue
		}
		m := member{Member: &totals.Member{Name: method.Name, Number: number, Joined: transitions}, reads: method.reads}
		if i := slices.IndexFunc(former, func(m member) bool { return m.Number == number }); i >= 0 {
			m = former[i]
		} else {
			m.Group, m.Estimator = method.build(&l.config)
			newcomers |= 1 << number
		}
		l.members, kept = append(l.members, m), append(kept, m.Member)
	}
	l.keep(kept)
	l.ByState, l.ByFeatures = nil, nil
	for _, name := range names {
		if m := l.Member(name); Methods[m.Number].Features {
			l.ByFeatures = append(l.ByFeatures, m)
		} else {
			l.ByState = append(l.ByState, m)
		}
	}
	l.layLanes()
	l.recount()
	if !l.config.Waits { // a record is a whole visit
		return 0
	}
	return newcomers
}

// keep gives the totals their members. Counts by action and expected returns both rest on ml's.
func (l *Learner) keep(members []*totals.Member) {
	actions := l.Actions
	l.Keep(members, nil)
	if l.config.Actions && l.Transitions != nil {
		if actions == nil {
			actions = totals.NewActions(l.config.Config)
		}
		l.Keep(members, actions)
	}
	for _, m := range members {
		if returns, ok := m.Group.(*totals.Returns); ok {
			returns.Anticipating = l.config.Waits && l.Transitions != nil
		}
	}
}

// Mask has the bit of each member's number.
func (l *Learner) Mask() (mask uint64) {
	for _, m := range l.members {
		mask |= 1 << m.Number
	}
	return mask
}

// ValuesStates reports whether any of the estimators values states.
func (l *Learner) ValuesStates() bool { return len(l.ByState) > 0 }

// ValuesFeatures reports whether any of the estimators values feature vectors.
func (l *Learner) ValuesFeatures() bool { return len(l.ByFeatures) > 0 }
