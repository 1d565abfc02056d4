// Package survival works out what is still to come of a wait that is not over,
// from the waits that are over and those that were seen only in part.
//
// It is the actuarial life table with competing outcomes (Aalen and Johansen,
// 1978), in bands of time that grow logarithmically. Past the longest waits that
// the data can show, a smooth tail stands in, and is accounted for apart.
package survival

import (
	"math"
	"math/bits"
)

const (
	perOctave = 4
	// tickBits makes the narrowest band 1,024 microseconds.
	tickBits = 10
	// Bands is more than any wait's band.
	Bands = perOctave * (63 - tickBits)
)

// Band numbers the stretch of time that a wait of so many microseconds ends in.
// Bands are a quarter of an octave wide.
func Band(wait int64) uint8 {
	ticks := uint64(max(wait, 0)) >> tickBits
	if ticks < perOctave {
		return uint8(ticks)
	}
	octave := bits.Len64(ticks) - 2
	return uint8(perOctave*octave + int(ticks>>(octave-1))%perOctave)
}

// Locate returns a wait's band, and the share of the band that is behind it.
func Locate(wait int64) (band int, share float64) {
	band = int(Band(wait))
	from := start(band)
	return band, (float64(max(wait, 0)) - from) / (start(band+1) - from)
}

// Start is where a band begins, in microseconds.
func Start(band int) int64 { return int64(start(band)) }

func start(band int) float64 {
	if band < perOctave {
		return float64(band << tickBits)
	}
	return math.Ldexp(float64(perOctave+band%perOctave), band/perOctave-1+tickBits)
}
