package cluster

import (
	"bytes"
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Member is a daemon that shares the model.
type Member struct {
	// Address is what it gave to [Client.Join], and empty if it is of a release that gave none.
	Address string
	// Host is where the broker sees it come from.
	Host string
}

// Others lists the members besides the one that has that generation. It reports false while
// the group rebalances.
func (c *Client) Others(ctx context.Context, own *Generation) (others []Member, stable bool, err error) {
	groups, err := c.admin.DescribeGroups(ctx, c.config.Group)
	group := groups[c.config.Group]
	for _, m := range group.Members {
		if joined, ok := m.Join.AsConsumer(); ok && slices.Contains(joined.Topics, c.topics.episodes) && m.MemberID != own.member {
			others = append(others, Member{Address: addressIn(joined.UserData), Host: strings.TrimPrefix(m.ClientHost, "/")})
		}
	}
	return others, group.State == "Stable", c.explain(cmp.Or(err, group.Err), "Describe", c.topics.episodes)
}

// addressMark starts the address in a member's user data, and a zero byte ends it. That
// follows the sticky assignor's own data, which its readers do not look beyond. Those data
// leave out a last field, the generation, if it is -1, so the mark begins with that number.
const addressMark = "\xff\xff\xff\xffvalued:address="

// advertising is a balancer that also tells the group a member's address.
type advertising struct {
	kgo.GroupBalancer
	address string
}

func (a advertising) JoinGroupMetadata(topics []string, assigned map[string][]int32, generation int32) []byte {
	plain := a.GroupBalancer.JoinGroupMetadata(topics, assigned, generation)
	metadata := kmsg.NewConsumerMemberMetadata()
	if metadata.ReadFrom(plain) != nil {
		return plain
	}
	metadata.UserData = slices.Concat(metadata.UserData, []byte(addressMark+a.address+"\x00"))
	return metadata.AppendTo(nil)
}

func addressIn(userData []byte) string {
	_, rest, _ := bytes.Cut(userData, []byte(addressMark))
	address, _, _ := bytes.Cut(rest, []byte{0})
	return string(address)
}
