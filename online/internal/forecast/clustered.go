package forecast

import "math"

// clustered is a weighted mean of observations that are independent only between clusters.
type clustered struct {
	total    weighted
	clusters []weighted
	places   map[uint64]int
}

type weighted struct{ weight, sum float64 }

func (c *clustered) add(cluster uint64, weight, x float64) {
	place, known := c.places[cluster]
	if !known {
		if c.places == nil {
			c.places = make(map[uint64]int)
		}
		place = len(c.clusters)
		c.places[cluster], c.clusters = place, append(c.clusters, weighted{})
	}
	for _, w := range [...]*weighted{&c.total, &c.clusters[place]} {
		w.weight, w.sum = w.weight+weight, w.sum+weight*x
	}
}

func (c *clustered) mean() float64 { return c.total.sum / c.total.weight }

// stderr is the sandwich estimate (Liang and Zeger, 1986). It is NaN for one cluster.
func (c *clustered) stderr() float64 {
	var norm float64
	mean, n := c.mean(), float64(len(c.clusters))
	for _, w := range c.clusters {
		norm = math.Hypot(norm, w.sum-w.weight*mean)
	}
	if n < 2 {
		return math.NaN()
	}
	return norm / c.total.weight * math.Sqrt(n/(n-1))
}

// effective is the number of equal clusters that would say as much (Kish, 1965).
func (c *clustered) effective() float64 {
	var squares float64
	for _, w := range c.clusters {
		squares += square(w.weight / c.total.weight)
	}
	return 1 / squares
}
