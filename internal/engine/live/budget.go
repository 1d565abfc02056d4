package live

import (
	"cmp"
	"math"
	"sync"

	"github.com/KimMachineGun/automemlimit/memlimit"

	"github.com/valued-project/valued/internal/config"
	"github.com/valued-project/valued/internal/engine/output"
)

// Budget divides limits.memory among a daemon's models. It is safe for concurrent use.
//
// A limit that is set is divided by memory_share, so that what a model may hold
// follows from the configuration alone, and a replay decides the same. With none,
// each model may use what the others have left of most of the machine.
type Budget struct {
	mu     sync.Mutex
	pool   int64            // what the daemon leaves to the models
	shares map[string]int64 // of the pool; nil if they take it as they come
	used   map[string]int64
}

// Configure takes the limit and the models.
func (b *Budget) Configure(cfg *config.Config) {
	// What the daemon needs before it holds anything: its code, the store, and the
	// records on their way to each model and from it.
	const base, perModel, perOutput = 128 << 20, 16 << 20, 3 * output.Room
	b.mu.Lock()
	defer b.mu.Unlock()
	limit := int64(cfg.Limits.Memory)
	b.shares = nil
	if limit == 0 {
		limit = machineMemory()
	} else {
		b.shares = make(map[string]int64)
	}
	all, own := int64(0), int64(base)
	used := make(map[string]int64)
	for _, m := range cfg.Models {
		all, used[m.Name] = all+int64(m.MemoryShare), b.used[m.Name]
		own += perModel + perOutput*int64(len(m.Output.Topics()))
	}
	b.pool = limit - min(limit/2, own)
	for _, m := range cfg.Models {
		if b.shares != nil {
			b.shares[m.Name] = b.pool / all * int64(m.MemoryShare)
		}
	}
	b.used = used
}

// machineMemory is nine tenths of the container's limit or of the machine's memory.
func machineMemory() int64 {
	bytes := uint64(math.MaxInt64)
	for _, measure := range []memlimit.Provider{memlimit.FromCgroup, memlimit.FromSystem} {
		if limit, err := measure(); err == nil && limit > 0 {
			bytes = min(bytes, limit)
		}
	}
	return int64(bytes / 10 * 9)
}

// granted is the most that a model may come to use, once cfg is in force.
func granted(cfg *config.Config, model string) int64 {
	var b Budget
	b.Configure(cfg)
	return cmp.Or(b.shares[model], b.pool)
}

// allow notes what a model uses, and returns what it may.
func (b *Budget) allow(model string, used int64) int64 {
	b.mu.Lock()
	defer b.mu.Unlock()
	if _, known := b.used[model]; known {
		b.used[model] = used
	}
	allowed, divided := b.shares[model]
	if !divided {
		allowed = b.pool
		for other, bytes := range b.used {
			if other != model {
				allowed -= bytes
			}
		}
	}
	return max(allowed, 1)
}
