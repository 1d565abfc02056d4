package cluster

import (
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

func FuzzAnAddressLeavesTheAssignorsDataAlone(f *testing.F) {
	f.Add("http://10.0.0.5:8080", int32(3))
	f.Add("", int32(-1))
	f.Fuzz(func(t *testing.T, address string, number int32) {
		addressIn([]byte(address))
		address = strings.ReplaceAll(address, "\x00", "")
		for want, balancer := range map[string]kgo.GroupBalancer{"": kgo.StickyBalancer(), address + "/": advertising{kgo.StickyBalancer(), address + "/"}} {
			var joined kmsg.ConsumerMemberMetadata
			var sticky kmsg.StickyMemberMetadata
			if err := joined.ReadFrom(balancer.JoinGroupMetadata([]string{"t"}, map[string][]int32{"t": {number}}, number)); err != nil {
				t.Fatal(err)
			} else if err := sticky.ReadFrom(joined.UserData); err != nil || sticky.Generation != number || sticky.CurrentAssignment[0].Partitions[0] != number {
				t.Errorf("the assignor reads %+v, %v", sticky, err)
			}
			if got := addressIn(joined.UserData); got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		}
	})
}
