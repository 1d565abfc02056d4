package kafka

import (
	"cmp"
	"context"
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// A reply waits so long for the consumers that are just behind. Amid a backlog they
	// are further apart, and the news in it is old anyway.
	keepLevel, keepBehind = 200 * time.Millisecond, 5 * time.Second
	// keptBytes bounds the replies that wait.
	keptBytes = 5 * fetchSize
)

// relay lets consumers that keep pace share their fetches. It shares a reply only among
// requests that are the same, so each consumer judges it as it would its own.
type relay struct {
	mu        sync.Mutex
	consumers int    // that are running
	asked     uint64 // requests so far
	replies   map[string]*reply
	kept      []*reply // those of them that have come, oldest first
}

type reply struct {
	key    string
	number uint64
	// These are set once done is closed, and are for reading only.
	done      chan struct{}
	response  *kmsg.FetchResponse
	buffer    *[]byte
	err       error
	abandoned bool // by the consumer that asked, so err is no news to the others

	expiry       time.Time
	takers, uses int // uses counts the relay's own
}

// backlogBuffers are too large to allocate for each fetch, or to keep while a topic is quiet.
var backlogBuffers = sync.Pool{New: func() any { return new([]byte) }}

// join counts a consumer until leave is called.
func (r *relay) join() (leave func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.consumers++
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.consumers--
		r.prune()
	}
}

// latest is the number of the latest request.
func (r *relay) latest() uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.asked
}

// fetch returns the reply to a request that was made later than the one numbered after.
// If there is no such request, it calls send. The reply must be released.
func (r *relay) fetch(ctx context.Context, key string, after uint64, behind bool, send func(buffer *[]byte) (kmsg.Response, error)) (*reply, error) {
	for {
		p, mine := r.take(key, after)
		if mine {
			p.buffer = new([]byte)
			if behind {
				p.buffer = backlogBuffers.Get().(*[]byte)
			}
			response, err := send(p.buffer)
			p.response, _ = response.(*kmsg.FetchResponse)
			p.err, p.abandoned = err, ctx.Err() != nil
			r.arrive(p)
		}
		select {
		case <-ctx.Done():
			r.release(p)
			return nil, ctx.Err()
		case <-p.done:
		}
		if p.err == nil {
			return p, nil
		}
		r.release(p)
		if mine || !p.abandoned {
			return nil, p.err
		}
	}
}

func (r *relay) take(key string, after uint64) (p *reply, mine bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.prune()
	p = r.replies[key]
	if p == nil || p.number <= after {
		if r.replies == nil {
			r.replies = make(map[string]*reply)
		}
		r.asked++
		p, mine = &reply{key: key, number: r.asked, done: make(chan struct{}), uses: 1}, true
		r.replies[key] = p
	}
	p.takers, p.uses = p.takers+1, p.uses+1
	return p, mine
}

// arrive keeps a reply only if it has records. Any other would be stale news.
func (r *relay) arrive(p *reply) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case p.err != nil || !hasRecords(p.response):
	case len(*p.buffer) > fetchSize/2:
		p.expiry = time.Now().Add(keepBehind)
	default:
		p.expiry = time.Now().Add(keepLevel)
	}
	r.kept = append(r.kept, p)
	r.prune()
	close(p.done)
}

func hasRecords(response *kmsg.FetchResponse) bool {
	return slices.ContainsFunc(response.Topics, func(t kmsg.FetchResponseTopic) bool {
		return slices.ContainsFunc(t.Partitions, func(p kmsg.FetchResponseTopicPartition) bool { return len(p.RecordBatches) > 0 })
	})
}

func (r *relay) prune() {
	var bytes int
	for _, p := range r.kept {
		bytes += cap(*p.buffer)
	}
	now := time.Now()
	r.kept = slices.DeleteFunc(r.kept, func(p *reply) bool {
		if bytes <= keptBytes && p.takers < r.consumers && now.Before(p.expiry) {
			return false
		}
		bytes -= cap(*p.buffer)
		if r.replies[p.key] == p {
			delete(r.replies, p.key)
		}
		p.release()
		return true
	})
}

func (r *relay) release(p *reply) {
	r.mu.Lock()
	defer r.mu.Unlock()
	p.release()
}

func (p *reply) release() {
	p.uses--
	if p.uses == 0 && cap(*p.buffer) > fetchSize/8 {
		backlogBuffers.Put(p.buffer)
	}
}

// keyOf spells all of a fetch that can differ between the consumers of a client. The order
// of its partitions only says which go first.
func keyOf(broker string, request *kmsg.FetchRequest) string {
	topic := &request.Topics[0]
	key := binary.AppendVarint(binary.AppendVarint(slices.Concat([]byte(broker), topic.TopicID[:]), int64(request.MaxBytes)), int64(request.MaxWaitMillis))
	for _, p := range slices.SortedFunc(slices.Values(topic.Partitions), func(a, b kmsg.FetchRequestTopicPartition) int { return cmp.Compare(a.Partition, b.Partition) }) {
		for _, n := range [...]int64{int64(p.Partition), int64(p.CurrentLeaderEpoch), int64(p.LastFetchedEpoch), p.FetchOffset} {
			key = binary.AppendVarint(key, n)
		}
	}
	return string(key)
}
