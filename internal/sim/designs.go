package sim

import (
	"hash/fnv"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/valued-project/valued/online"
)

// This file has the designs of experiments and studies, as opposed to the processes that they watch.

// TrialValue is what a session of variant A is worth in a [Trial].
const TrialValue = 0.25 * 20

// Trial assigns users in turn to the variants A and B, where their sessions start. A user has five
// sessions on average, and both a chance of ordering and a basket of their own. B's baskets are
// larger by a share.
func Trial(random *rand.Rand, users int, lift float64) (events []online.Record) {
	for user := range users {
		variant, keenness, basket := [...]string{"A", "B"}[user%2], math.Pow(random.Float64(), 3), 40*random.Float64()
		basket *= 1 + lift*float64(user%2)
		for more := true; more; more = random.IntN(5) > 0 {
			e := online.Record{Episode: strconv.Itoa(len(events)), Unit: strconv.Itoa(user), State: variant, Time: Opening, Done: random.Float64() > keenness}
			if events = append(events, e); !e.Done {
				e.State, e.Reward, e.Done = variant+" order", basket, true
				events = append(events, e)
			}
		}
	}
	return events
}

// Study follows each of so many episodes from the opening until it ends, or leaves the study at
// random after a mean time. Its last record then repeats its state.
func Study(random *rand.Rand, p Process, n int, stay time.Duration) (events []online.Record) {
	for i := range n {
		leaves := Opening.Add(time.Second + time.Duration(random.ExpFloat64()*float64(stay)))
		whole := p.Episodes(random, 1, time.Millisecond, nil)
		for j, e := range whole {
			if e.Episode = strconv.Itoa(i); e.Time.After(leaves) {
				e.State, e.Time = whole[j-1].State, leaves
				events = append(events, e)
				break
			}
			events = append(events, e)
		}
	}
	return events
}

// Spread deals episodes to so many partitions, by a hash of their names.
func Spread(records []online.Record, partitions uint32) []online.Record {
	records = slices.Clone(records)
	for i := range records {
		hash := fnv.New32a()
		_, _ = hash.Write([]byte(records[i].Episode))
		records[i].Partition, records[i].Offset = int32(hash.Sum32()%partitions), int64(i+1)
	}
	return records
}

// Binomial counts the successes in n trials.
func Binomial(random *rand.Rand, n int, chance float64) (successes float64) {
	for range n {
		if random.Float64() < chance {
			successes++
		}
	}
	return successes
}

// Bandit takes each of some equal actions so many times, as weighted rows. Each pays 1 with some chance.
func Bandit(random *rand.Rand, state string, actions, times int, chance float64) (rows []online.Record) {
	for action := range actions {
		paid := online.Record{State: state, Action: strconv.Itoa(action), Reward: 1, Weight: Binomial(random, times, chance), Done: true}
		unpaid := paid
		unpaid.Reward, unpaid.Weight = 0, float64(times)-paid.Weight
		rows = append(rows, paid, unpaid)
	}
	return rows
}
