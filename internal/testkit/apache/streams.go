package apache

import (
	"context"
	"crypto/rand"
	"fmt"
	"os"
	"strconv"
	"strings"
)

// CountEdges runs a new Kafka Streams job over a topic of so many transitions, as
// java/EdgeCounter.java describes. It returns the records a second, and the seconds of
// CPU time a record.
func (c *Cluster) CountEdges(ctx context.Context, topic string, records int) (rate, cpu float64, err error) {
	state, err := os.MkdirTemp(c.dir, "streams-")
	if err != nil {
		return 0, 0, err
	}
	defer os.RemoveAll(state)
	var complaints strings.Builder
	cmd := c.java(ctx, []string{"-Xms2g", "-Xmx2g", "-XX:+UseParallelGC"}, "EdgeCounter", strings.Join(c.Addresses(), ","), topic, strconv.Itoa(records), rand.Text(), state)
	cmd.Stderr = &complaints
	output, err := cmd.Output()
	if err == nil {
		_, err = fmt.Sscan(string(output), &rate, &cpu)
	}
	if err != nil {
		return 0, 0, fmt.Errorf("the Streams job: %w\n%s", err, &complaints)
	}
	return rate, cpu, nil
}
