package live

import (
	"testing"

	"github.com/valued-project/valued/ingest/kafka"
	"github.com/valued-project/valued/internal/config"
)

func TestTheLagIsKnownOnlyOnceEveryEndIs(t *testing.T) {
	offsets := map[int32]int64{0: 5, 1: 9, 2: 0}
	var partly, wholly, empty Report
	partly.SetLag(offsets, map[int32]int64{0: 7, 2: 1})
	wholly.SetLag(offsets, map[int32]int64{0: 7, 1: 8, 2: 1})
	empty.SetLag(nil, nil)
	if partly.Lag != nil || partly.Partitions[1].Lag != nil || *partly.Partitions[2].Lag != 1 || *wholly.Lag != 3 || empty.Lag != nil {
		t.Errorf("got %+v, %+v and %+v", partly.Status, wholly.Status, empty.Status)
	}
}

func TestMemoryIsDividedByShare(t *testing.T) {
	cfg := &config.Config{Models: []config.Model{{Name: "a", MemoryShare: 1}, {Name: "b", MemoryShare: 3}}}
	cfg.Limits.Memory = (128 + 2*16 + 400) << 20
	var b Budget
	b.Configure(cfg)
	if small, large := b.allow("a", 1<<30), b.allow("b", 0); small != 100<<20 || large != 300<<20 {
		t.Errorf("they may use %d and %d", small, large)
	}

	cfg.Limits.Memory = 0
	b.Configure(cfg)
	b.allow("a", 0)
	before := b.allow("b", 0)
	b.allow("a", 1000)
	if after := b.allow("b", 5); after != before-1000 {
		t.Errorf("with no limit, another's 1000 bytes took it from %d to %d", before, after)
	}
}

func TestADeliverySortsItsMessages(t *testing.T) {
	model, err := config.NewCompiled(config.DefaultModel(), config.Limits{}, nil)
	if err != nil {
		t.Fatal(err)
	}
	d := (&Model{Compiled: model}).NewDelivery()
	for range 2 { // it is used again
		err := d.Decode(t.Context(), kafka.Batch{Partition: 3, Next: 13, Messages: []kafka.Message{
			{Offset: 10, Value: []byte(`{"state":"a","done":true}`), Timestamp: 1500},
			{Offset: 11},
			{Offset: 12, Value: []byte(`{"state`)},
		}}, new(Sighting))
		if err != nil || len(d.Records) != 1 || d.Tombstones != 1 || len(d.Rejects) != 1 || d.From.Next != 13 {
			t.Fatalf("got %+v, %v", d.Batch, err)
		}
		if r, reject := d.Records[0], d.Rejects[0]; r.Partition != 3 || r.Offset != 10 || r.Time.UnixMilli() != 1500 || *reject.Offset != 12 || reject.Excerpt != `{"state` {
			t.Errorf("got %+v and %+v", r, reject)
		}
	}
}
