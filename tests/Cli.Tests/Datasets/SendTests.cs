using System.Globalization;
using System.IO.Pipes;
using System.Text.RegularExpressions;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine.Streams;

namespace Uzvol.Cli.Tests.Datasets;

public sealed partial class SendTests : DatasetTest
{
    public SendTests()
    {
        Write("tank/vms/a", 1, 2);
        Run("snapshot -r tank/vms@1");
        Write("tank/vms/a", 3);
        RunAll("snapshot -r tank/vms@2", "snapshot -r tank/vms@3", "bookmark tank/vms/a@1 #m");
    }

    [Fact]
    public async Task EstimatesAreCloseAndInOpenZfsLayout()
    {
        var (full, changes) = (await SendAsync("tank/vms/a@2"), await SendAsync("-vP -I 1 tank/vms/a@3"));
        AssertAbout(2, full.Bytes);
        AssertAbout(1, changes.Bytes);
        var (whole, both, last) =
            (full.Parts[0].EstimatedBytes, changes.Parts[0].EstimatedBytes, changes.Parts[1].EstimatedBytes);
        Assert.InRange(whole - full.Bytes, -1024, 1024);
        Assert.InRange(both - changes.Bytes, -1024, 1024);

        var listing =
            $"incremental\t1\ttank/vms/a@2\t{both - last}\nincremental\t2\ttank/vms/a@3\t{last}\nsize\t{both}";
        Assert.Equal(listing, Run("send -nvP -I 1 tank/vms/a@3"));
        Assert.StartsWith(listing, changes.Said, StringComparison.Ordinal);
        Assert.Equal(("", ""), (full.Said, Run("send -n tank/vms/a@2")));
        Assert.Equal($"full\ttank/vms/a@2\t{whole}\nsize\t{whole}", Run("send -nP tank/vms/a@2"));
        Assert.Equal(
            "full send of tank/vms/a@2 estimated size is 2.00M\ntotal estimated size is 2.00M",
            Run("send -nv tank/vms/a@2"));
        Assert.Equal(
            "send from tank/vms/a#m to tank/vms/a@3 estimated size is 1.00M\ntotal estimated size is 1.00M",
            Run("send -nv -i #m tank/vms/a@3"));
        Assert.StartsWith("send from @2 to tank/vms/a@3 ", Run("send -nv -I 2 tank/vms/a@3"), StringComparison.Ordinal);
    }

    [Fact]
    public async Task SourceMayBeASnapshotABookmarkOrAnOrigin()
    {
        RunAll("clone tank/vms/a@2 tank/c", "snapshot tank/c@x", "snapshot tank/c@y");
        foreach (var source in (string[])["1", "@1", "tank/vms/a@1", "#m", "tank/vms/a#m"])
            Assert.Equal("a@1>a@3", await StepsAsync($"-DLUVe -i {source} tank/vms/a@3"));

        Assert.Equal("a@2>>c@y", await StepsAsync("-i tank/vms/a@2 tank/c@y"));
        Assert.Equal("a@1>>c@y", await StepsAsync("-i tank/vms/a#m tank/c@y"));
        Assert.Equal("a@2>>c@x c@x>c@y", await StepsAsync("-I tank/vms/a@2 tank/c@y"));
        Assert.Equal("c@y", await StepsAsync("tank/c@y"));
    }

    [Fact]
    public async Task ReplicationPutsParentsAndOriginsFirst()
    {
        RunAll("clone tank/vms/b@2 tank/vms/0", "create -sV 1M tank/vms/n", "snapshot tank/vms/n@x");
        RunAll("snapshot -r tank/vms@4", "create -sV 1M tank/vms/later", "snapshot tank/vms/a@5");

        Assert.Equal("vms@1 vms@1>vms@2 a@1 a@1>a@2 b@1 b@1>b@2", await StepsAsync("-R tank/vms@2"));
        Assert.Equal(
            "vms@3>vms@4 a@3>a@4 b@3>b@4 n@x n@x>n@4 b@2>>0@4", await StepsAsync("-RpvU -I 3 -- tank/vms@4"));
        Assert.Equal("vms@1>vms@4 a@1>a@4 b@1>b@2 b@2>b@4 n@4 b@2>>0@4", await StepsAsync("-R -i 1 tank/vms@4"));
        Assert.Equal("b@2>>0@4", await StepsAsync("-R tank/vms/0@4"));

        var stream = await SendAsync("-R -X tank/vms/a,tank/vms/0 -X tank/vms/n -I 3 tank/vms@4");
        Assert.Equal(["tank/vms@4", "tank/vms/b@4"], stream.Parts.Select(part => part.Name));
        Assert.All(stream.Parts, part => Assert.Equal(("tank/vms", SendOptions.Properties), (part.Top, part.Options)));
        Assert.Equal(
            Run("list -Hpr -t fs,vol,snap -o name,guid tank/vms").Split('\n'),
            stream.List.Select(listed => $"{listed.Name}\t{listed.Guid}"));
    }

    [Fact]
    public async Task CloneGoesWholeIfItsOriginCannotComeFirst()
    {
        RunAll("create tank/p", "snapshot tank/p@o", "clone tank/p@o tank/p/c", "promote tank/p/c");
        Run("snapshot -r tank/p@s");
        Assert.Equal("p@s c@o c@o>c@s", await StepsAsync("-R tank/p@s"));

        RunAll("snapshot tank/vms/b@4", "clone tank/vms/b@4 tank/vms/c", "snapshot tank/vms/c@3");
        Assert.Equal("vms@2>vms@3 a@2>a@3 b@2>b@3 c@3", await StepsAsync("-R -i 2 tank/vms@3"));
    }

    [Fact]
    public async Task DatasetThatLacksTheSnapshotStopsAReplicationUnlessSkipped()
    {
        Run("destroy tank/vms/a@3");
        Refused("send -nR tank/vms@3", "cannot send tank/vms@3 recursively: snapshot tank/vms/a@3 does not exist");

        var stream = await SendAsync("-Rs -i 2 tank/vms@3");
        Assert.Equal(["tank/vms@3", "tank/vms/b@3"], stream.Parts.Select(part => part.Name));
        Assert.Equal(
            "WARNING: skipping dataset tank/vms/a and its children: snapshot tank/vms/a@3 does not exist", stream.Said);
    }

    [Fact]
    public async Task PropertiesAndHoldsGoOnlyWhenAskedFor()
    {
        RunAll("set sync=always quota=200M tank", "pool set comment=mine tank", "snapshot tank@s");
        RunAll("set a:b=c refreservation=auto tank/vms/b", "set d:e=f tank/vms/b@1", "hold keep tank/vms/b@1");

        Assert.Equal("None //", await CarriedAsync("tank/vms/b@1"));
        Assert.Equal("Properties a:b=c refreservation=auto/d:e=f/", await CarriedAsync("-p tank/vms/b@1"));
        Assert.Equal("Compressed, Holds //keep", await CarriedAsync("-ch tank/vms/b@1"));
        Assert.Equal("Properties //", await CarriedAsync("-b tank/vms/b@1"));
        Assert.Equal($"Properties quota={200 * MiB} sync=always//", await CarriedAsync("-p tank@s"));

        async Task<string> CarriedAsync(string arguments)
        {
            var part = Assert.Single((await SendAsync(arguments)).Parts);
            var holds = string.Join(' ', part.Holds);
            return $"{part.Options} {Text(part.Properties)}/{Text(part.SnapshotProperties)}/{holds}";
        }

        static string Text(IReadOnlyDictionary<string, string> properties) =>
            string.Join(' ', properties.Select(pair => $"{pair.Key}={pair.Value}").Order(StringComparer.Ordinal));
    }

    [Fact]
    public async Task TokenFindsItsSnapshotsByGuid()
    {
        var point = new ResumePoint(GuidOf("a@2"), GuidOf("a@1"), MiB / 2, SendOptions.Compressed, "tank/vms/a@2");
        var token = point.ToToken();
        RunAll("destroy tank/vms/a@1", "rename tank/vms/a tank/vms/z");

        var stream = await SendAsync($"-t {token}");
        var part = Assert.Single(stream.Parts);
        Assert.Equal(("tank/vms/z@2", point.Options, MiB / 2L), (part.Name, part.Options, part.ResumeOffsetBytes ?? 0));
        Assert.True(point.IsResumedBy(part));
        Assert.InRange(stream.Bytes, MiB / 2, MiB / 2 + 4096);
        Assert.Equal(
            $"resume token contents:\nnvlist version: 0\n\tfromguid = 0x{point.FromGuid:x}\n\toffset = 0x80000\n" +
            $"\ttoguid = 0x{point.Guid:x}\n\ttoname = tank/vms/a@2\n\tcompressok = 1\n" +
            "incremental\ttank/vms/z#m\ttank/vms/z@2\tN\nsize\tN",
            LastNumber().Replace(Run($"send -nvP -t {token}"), "\tN"));

        var (resume, cannot) = ($"send -nt {token}", "cannot resume send:");
        Refused(resume[..^2], $"{cannot} resume token is corrupt (incorrect checksum)");
        Run("destroy tank/vms/z#m");
        Refused(resume, $"{cannot} incremental source 0x{point.FromGuid:x} no longer exists");
        Run("destroy tank/vms/z@2");
        Refused(resume, $"{cannot} 'tank/vms/a@2' used in the initial send no longer exists");
        RunAll("rename tank/vms/z tank/vms/a", "snapshot tank/vms/a@2");
        Refused(resume, $"{cannot} 'tank/vms/a@2' is no longer the same snapshot used in the initial send");
    }

    [Fact]
    public async Task SnapshotIsBusyUntilItsSendEndsAndOtherCommandsGoOn()
    {
        using var pipe = new AnonymousPipeServerStream(PipeDirection.In);
        using var output = pipe.ClientSafePipeHandle;
        var sending = Task.Run(() => SentStream.Send(Server, "-R tank/vms/a@2", output));
        Assert.NotEqual(-1, pipe.ReadByte());

        const string Advice = "is busy; wait for the send of tank/vms/a@2 to end, or stop it";
        Refused("destroy tank/vms/a@2", $"cannot destroy 'tank/vms/a@2': dataset {Advice}");
        Assert.Matches("^cannot export 'tank': pool is busy; wait for the send", Try("pool export tank").Errors);
        Run("destroy tank/vms/a@3");

        await pipe.DisposeAsync();
        var outcome = await sending;
        Assert.Equal(1, outcome.Code);
        Assert.Matches("^cannot send 'tank/vms/a@2': cannot write the stream: (?i)broken pipe$", outcome.Errors);
        Run("destroy -r tank/vms/a");
    }

    [Fact]
    public async Task ExpiredSnapshotThatIsBeingSentWaitsForTheNextRotation()
    {
        const string Expired = "tank/vms/a@zfs-auto-snap_daily-2020-01-01-00h00";
        RunAll("set com.sun:auto-snapshot=true tank/vms/a", $"snapshot {Expired}");
        using var pipe = new AnonymousPipeServerStream(PipeDirection.In);
        using var output = pipe.ClientSafePipeHandle;
        var sending = Task.Run(() => SentStream.Send(Server, Expired, output));
        Assert.NotEqual(-1, pipe.ReadByte());

        Run("auto-snapshot daily 0");
        Assert.Equal(Expired, Listed(Expired));

        await pipe.DisposeAsync();
        await sending;
        Run("auto-snapshot daily 0");
        Assert.Equal(1, Try($"list {Expired}").Code);
    }

    [Fact]
    public void OrdersThatCannotBeMetSayWhy()
    {
        RunAll("clone tank/vms/a@2 tank/c", "snapshot tank/c@x");
        Refused("send -n tank/vms/a@9", "cannot open 'tank/vms/a@9': dataset does not exist");
        Cannot("", "tank/vms/a", "only a snapshot can be sent; take one with 'uzvol snapshot'");
        Cannot("i 9", "tank/vms/a@2", "incremental source (tank/vms/a@9) does not exist");
        foreach (var source in (string[])["2", "3", "tank/vms/b@1", "other/a@1"])
            Cannot($"i {source}", "tank/vms/a@2", "not an earlier snapshot from the same fs");

        Cannot("I #m", "tank/vms/a@2", "multiple snapshots cannot be sent from a bookmark");
        Cannot("I tank/vms/a@1", "tank/c@x", "incremental source must be in same filesystem, or be its origin");
        Cannot("RX tank/c", "tank/vms@1", "'tank/c' cannot be excluded, as it is not a dataset below 'tank/vms'");
        foreach (var usage in (string[])["-n", "-i 1 -I 1 a@2", "-s a@2", "-X a/b a@2", "-Rt x", "-t x a@2", "-S a"])
            Assert.Equal(2, Try($"send {usage}").Code);

        void Cannot(string flags, string name, string reason) =>
            Refused($"send -n{flags} {name}", $"cannot send '{name}': {reason}");
    }

    [GeneratedRegex(@"\t\d+$", RegexOptions.Multiline)]
    private static partial Regex LastNumber();

    private ulong GuidOf(string name) => ulong.Parse(Values($"guid tank/vms/{name}"), CultureInfo.InvariantCulture);

    private Task<SentStream> SendAsync(string arguments) => SentStream.OfAsync(Server, Scratch, arguments);

    /// <summary>The snapshots of a stream, each after its source and one mark, or two if it is a clone.</summary>
    private async Task<string> StepsAsync(string arguments)
    {
        var names = Run("list -Hp -t snap -o guid,name").Split('\n').ToDictionary(
            line => ulong.Parse(line.Split('\t')[0], CultureInfo.InvariantCulture), line => line.Split('/')[^1]);
        return string.Join(' ', (await SendAsync(arguments)).Parts.Select(part =>
            (part.FromGuid == 0 ? "" : names[part.FromGuid] + (part.IsClone ? ">>" : ">")) + names[part.Guid]));
    }
}
