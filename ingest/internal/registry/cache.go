package registry

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"sync"
	"time"
)

const (
	// pause is the least time between two questions about one id. It is also how long
	// a new schema is given to reach all of a registry's servers.
	pause = time.Second
	// slow is how long a question may go unanswered before that is a fault.
	slow = 2 * time.Second
	// fetchTimeout bounds a schema with all its references.
	fetchTimeout = 2 * time.Minute

	maxAnswers, maxQuestions = 4096, 1024
)

var (
	errSlow = errors.New("the registry has not answered yet")
	errBusy = errors.New("too many schemas are being asked for")
)

// Cache holds what has been made of a registry's schemas. It is safe for concurrent use.
//
// Questions are asked in the background, in the order in which they arise, so no
// caller has to wait for one, and no stream of ids can crowd out another.
type Cache[T comparable] struct {
	client  *Client
	compile func(*Schema) (T, error)

	mu        sync.Mutex
	answers   map[ID]answer[T]
	questions map[ID]question
}

type answer[T comparable] struct {
	value T
	err   error
	asked time.Time
}

type question struct {
	due      time.Time
	answered chan struct{}
}

// NewCache returns a cache of what compile makes of each schema.
func NewCache[T comparable](client *Client, compile func(*Schema) (T, error)) *Cache[T] {
	return &Cache[T]{client: client, compile: compile, answers: make(map[ID]answer[T]), questions: make(map[ID]question)}
}

// Known returns what has been made of a schema, or the zero value. It asks nothing.
func (c *Cache[T]) Known(id ID) T {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.answers[id].value
}

// Get returns what has been made of the schema of a message that existed by the time
// seen. The error is [ErrUnknown] only if the registry said so after that time, or
// with no such time, within the last moments. After any other error, ask again: if it
// is ctx's, the answer is on its way.
func (c *Cache[T]) Get(ctx context.Context, id ID, seen time.Time) (value T, err error) {
	if !id.Possible() {
		return value, ErrUnknown
	}
	for {
		var answered <-chan struct{}
		value, answered, err = c.look(id, seen)
		if answered == nil {
			return value, err
		}
		select {
		case <-answered:
		case <-ctx.Done():
			return value, ctx.Err()
		}
	}
}

// look returns a result, or else something to wait for.
func (c *Cache[T]) look(id ID, seen time.Time) (value T, answered <-chan struct{}, err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	last, known := c.answers[id]
	if known && last.err == nil {
		return last.value, nil, nil
	}
	now, unknown := time.Now(), errors.Is(last.err, ErrUnknown)
	if seen.IsZero() {
		seen = now.Add(-pause - slow)
	}
	if unknown && !last.asked.Before(seen.Add(pause)) {
		return value, nil, ErrUnknown
	}
	q, open := c.questions[id]
	if !open {
		if len(c.questions) >= maxQuestions {
			return value, nil, errBusy
		}
		q = question{due: now, answered: make(chan struct{})}
		if again := last.asked.Add(pause); again.After(now) {
			q.due = again
		}
		c.questions[id] = q
		go c.ask(id, q)
	}
	switch {
	case known && !unknown: // the fault stands until an answer ends it
		return value, nil, last.err
	case now.Sub(q.due) > slow:
		return value, nil, errSlow
	}
	return value, q.answered, nil
}

func (c *Cache[T]) ask(id ID, q question) {
	time.Sleep(time.Until(q.due))
	time.Sleep(c.client.limiter.Reserve().Delay())
	ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
	defer cancel()
	a := answer[T]{asked: time.Now()}
	schema, err := c.client.fetch(ctx, id)
	a.err = err
	if err == nil {
		if value, err := c.compile(schema); err != nil {
			a.err = fmt.Errorf("it cannot be read: %w", err)
		} else {
			a.value = value
		}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	if len(c.answers) >= maxAnswers {
		maps.DeleteFunc(c.answers, func(_ ID, old answer[T]) bool { return old.err != nil })
		// If that left too little room, some schemas will be fetched again.
		maps.DeleteFunc(c.answers, func(ID, answer[T]) bool { return len(c.answers) > maxAnswers*3/4 })
	}
	c.answers[id] = a
	delete(c.questions, id)
	close(q.answered)
}
