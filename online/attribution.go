package online

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/valued-project/valued/online/internal/analysis"
	"github.com/valued-project/valued/online/internal/chain"
	"github.com/valued-project/valued/online/internal/paged"
	"github.com/valued-project/valued/online/internal/totals"
)

// Attribution shares out what the episodes earn among the states that they pass.
type Attribution struct {
	// Total is Episodes × PerEpisode, which is the value of an episode at its start.
	// With a half-life, older episodes count for less than one.
	Total, Episodes, PerEpisode float64
	// Reason, unless empty, says why there are no States. Total is then NaN or 0.
	Reason string
	// States has the largest effect first. With [Config.History] they are plain states.
	States []Credit
	// Omitted is the number of less visited states that the bound on work left out.
	// OmittedCredit estimates their part of Total. Every Credit then rests on that
	// estimate, while the removal effects are still exact.
	Omitted       int
	OmittedCredit float64
}

// Credit is one state's part in an [Attribution].
type Credit struct {
	State string
	// RemovalEffect is the share of an episode's value that is lost if reaching the
	// state ends the episode with nothing more.
	RemovalEffect float64
	// Credit is the state's part of the total, in proportion to that. It is NaN if the
	// effects do not add up to more than 0.
	Credit float64
}

// Attribute works out each state's removal effect on ml's counts as of the latest
// [Model.Solve]. In a large model that takes a solve for each, so it does only the most
// visited. The same counts give the same answer. Calls take turns, and do not hold up
// [Model.Apply].
func (m *Model) Attribute(ctx context.Context) (Attribution, error) {
	if err := m.needCounts("attribution"); err != nil {
		return Attribution{}, err
	}
	var origins analysis.Origins
	var found analysis.Attribution
	err := m.attributing.Do(ctx, func() (err error) {
		c := m.chain()
		origins = m.origins(c)
		found, err = analysis.Attribute(ctx, c, origins, m.byPlainState(statesOf(c)))
		return err
	})
	if err != nil {
		return Attribution{}, err
	}

	a := Attribution{Total: origins.Episodes * found.Value, Episodes: origins.Episodes, PerEpisode: found.Value, Reason: found.Reason, Omitted: found.Others}
	effects := found.OthersEffect
	for _, r := range found.Removals {
		effects += r.Effect
	}
	const negligible = 1e-9
	perEffect := math.NaN()
	if effects > negligible {
		perEffect = a.Total / effects
	}
	for _, r := range found.Removals {
		credit := Credit{RemovalEffect: r.Effect, Credit: r.Effect * perEffect}
		m.glance(func() { credit.State = m.plainName(r.Group) })
		a.States = append(a.States, credit)
	}
	if a.Omitted > 0 {
		a.OmittedCredit = found.OthersEffect * perEffect
	}
	slices.SortFunc(a.States, func(a, b Credit) int {
		// Rounded, so that equal effects go by name.
		return cmp.Or(cmp.Compare(float32(b.RemovalEffect), float32(a.RemovalEffect)), cmp.Compare(a.State, b.State))
	})
	return a, nil
}

// origins says where episodes begin, among the states of a chain.
func (m *Model) origins(c *chain.Chain) analysis.Origins {
	var starts *totals.Starts
	var latest totals.Recency
	defer m.copy(func(lease *paged.Lease) { starts, latest = m.learner.Starts.Copy(lease), m.learner.Recency.Sum }).Release()
	return analysis.OriginsOf(starts, latest, statesOf(c))
}
