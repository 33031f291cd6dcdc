using Uzvol.Cli.Tests.Rig;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Receiving;

public sealed class ResumeTests : ReceiveTest
{
    [Fact]
    public void InterruptedReceiveGoesOnFromItsToken()
    {
        var whole = Send("tank/vms/a@1");
        var cut = TryReceive("-s back/a@mine", whole[..(3 * MiB / 2)]);
        var token = Values("receive_resume_token back/a");
        Assert.Equal(
            Outcome.Failure($"""
                cannot receive new filesystem stream: incomplete stream
                Partially received snapshot is saved.
                A resuming stream can be generated on the sending system by running:
                    zfs send -t {token}
                """),
            cut);
        Refused(
            "-F back/a",
            whole,
            "cannot receive new filesystem stream: " +
            "destination back/a contains partially-complete state from \"zfs receive -s\".",
            "resume it with its receive_resume_token, or give it up with 'uzvol receive -A back/a'");
        var rest = Send($"-t {token}");
        AssertAbout(1, rest.Length);
        Refused(
            "back/b",
            rest,
            "cannot receive resume stream: destination 'back/b' has no partially received snapshot to resume");

        Assert.Equal(new(0, "", ""), TryReceive("-s back/a", rest));
        AssertHolds("back/a", 1, 2);
        Assert.Equal(("-", "back/a@mine"), (Values("receive_resume_token back/a"), Listed("-t snap back/a")));
    }

    [Fact]
    public void AbortLeavesTheTargetAsItWas()
    {
        Copy("tank/vms/a@1", "back/a");
        var before = Everything();
        Assert.Equal(1, TryReceive("-s back/a", Send("-i @1 tank/vms/a@2")[..^1]).Code);
        Assert.Equal(1, TryReceive("-s back/new", Send("tank/vms/a@2")[..^1]).Code);

        RunAll("receive -A back/a", "recv -A back/new");

        Assert.Equal(before, Everything());
        Refused("receive -A back/a", "'back/a' does not have any resumable receive state to abort");
    }

    [Fact]
    public void KilledServerKeepsOnlyWhatCanBeResumed()
    {
        Write("tank/vms/a", 4, 5, 6, 7);
        Run("snapshot tank/vms/a@3");
        using var far = new Scratch();
        using (var server = new ServerProcess(far))
        {
            server.Run($"pool create far {far.Disk("far")}");
            var whole = Send("tank/vms/a@3");
            using (var first = new Paused(far["run"], "-s far/a", whole))
                Assert.Contains("Partially received snapshot is saved", first.Cut().Errors);

            using var resumed = new Paused(far["run"], "-s far/a", Send($"-t {TokenIn(server)}"), 5 * MiB / 2);
            using var plain = new Paused(far["run"], "far/b", whole);
            server.Process.Kill();
            Assert.Equal((1, 1), (resumed.Cut().Code, plain.Cut().Code));
        }

        using var next = new ServerProcess(far);
        Assert.Equal("far\nfar/a", next.Run("list -Honame"));
        var rest = Send($"-t {TokenIn(next)}");
        Assert.InRange(rest.Length, MiB, 3 * MiB + MiB / 8);
        using (var last = new Paused(far["run"], "-s far/a", rest))
            Assert.Equal(new(0, "", ""), last.Finish());

        new Links(far["bin"], far["run"]).Run($"zfs send far/a@3 >'{far["copy"]}'");
        Assert.Equal(new(0, "", ""), TryReceive("back/a", File.ReadAllBytes(far["copy"])));
        AssertHolds("back/a", 4, 5, 6, 7);

        static string TokenIn(ServerProcess server) => server.Run("get -Ho value receive_resume_token far/a");
    }

    [Fact]
    public void SyncoidCopiesUpdatesAndResumes()
    {
        var links = MakeLinks();
        var syncoid = $"{SanoidPackage.Syncoid} --no-privilege-elevation --compress=none";
        Sync("tank/vms/a back/a");
        AssertHolds("back/a", 3, 2);

        Write("tank/vms/a", 4);
        Assert.Contains("Sending incremental", Sync("--identifier=second tank/vms/a back/a"));
        AssertHolds("back/a", 4, 2);

        var shared = Listed("-t snap back/a").Split('@')[^1];
        Write("tank/vms/a", 5, 6, 7);
        Run("snapshot tank/vms/a@3");
        Assert.Equal(1, TryReceive("-s back/a", Send($"-i @{shared} tank/vms/a@3")[..(2 * MiB)]).Code);
        Assert.Contains("Resuming interrupted", Sync("--identifier=third tank/vms/a back/a"));
        AssertHolds("back/a", 5, 6, 7);
        Assert.Equal(Values("-t snap guid tank/vms/a"), Values("-t snap guid back/a"));

        string Sync(string arguments)
        {
            var outcome = links.Try($"{syncoid} {arguments}");
            Assert.True(outcome.Code == 0, $"{outcome}");
            Assert.DoesNotContain("cannot", outcome.Output + outcome.Errors);
            return outcome.Output;
        }
    }
}
