using Uzvol.Cli.Commands;
using Uzvol.Cli.Output;
using Uzvol.Cli.Tests.Rig;
using Uzvol.Server.Control;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests;

public sealed class PoolIostatTests : IDisposable
{
    private readonly Scratch _scratch = new();
    private readonly TestServer _server;
    private readonly string _disk;

    public PoolIostatTests()
    {
        _server = new TestServer(_scratch, "zfs_txg_timeout=86400");
        _server.CreatePool("tank", _disk = _scratch.Disk("a"));
    }

    public void Dispose()
    {
        _server.Dispose();
        _scratch.Dispose();
    }

    [Fact]
    public void LayoutIsThatOfOpenZfs()
    {
        using var output = new StringWriter();
        var layout = new IostatLayout(new Terminal(output, output), nameWidth: 10, scripted: false, exact: false);
        var counts = new VdevCounts { Reads = 12, Writes = 182, ReadBytes = 26_010, WrittenBytes = 2_453_668 };
        var pool = new VdevReport("tank", "root", "ONLINE", new(1_006_632_960, 475_136, 0), counts, []);

        layout.PrintHeader();
        layout.PrintRow(new(pool, 0), new() { Reads = 10, Writes = 10 }, seconds: 2);
        layout.PrintRow(new(pool with { Name = "/a", Space = null }, 2), counts, seconds: 2);

        Assert.Equal(
            [
                "              capacity     operations     bandwidth ",
                "pool        alloc   free   read  write   read  write",
                "----------  -----  -----  -----  -----  -----  -----",
                "tank         464K   960M      1     86  12.7K  1.17M",
                "    /a          -      -      0      0      0      0",
                "",
            ],
            output.ToString().Split('\n'));
    }

    [Fact]
    public void EachReportAfterTheFirstCoversItsOwnInterval()
    {
        var pauses = 0;
        var lines = Watch("iostat -Hpy tank 2.5 4", interval =>
        {
            Assert.Equal(TimeSpan.FromSeconds(2.5), interval);
            if (++pauses == 2)
                _server.CreateVolume("tank/v");

            // The counts start again, below the earlier ones.
            if (pauses == 4)
            {
                _server.Do(new ExportPool("tank"));
                _server.Do(new ImportPool("tank", [_disk], false, false, false));
            }
        });

        Assert.All(lines, line => Assert.Matches(@"^tank(\t\d+){6}$", line));
        Assert.Equal([false, true, false, true], lines.Select(line => line.Split('\t')[6] != "0"));
    }

    [Fact]
    public void HeaderIsRepeatedOnlyAboveDisks()
    {
        string[] Starts(string command) => [.. Watch(command, _ => { }).Select(line => line.Trim()[..4])];

        Assert.Equal(["capa", "pool", "----", "tank", "tank"], Starts("iostat 1 2"));
        string[] verbose = ["capa", "pool", "----", "tank", _disk[..4], "----"];
        Assert.Equal([.. verbose, .. verbose], Starts("iostat tank -v 1 2"));
        Assert.Equal([.. verbose, .. verbose[3..]], Starts("iostat -nv 1 2"));
    }

    [Fact]
    public void ListAndStatusRepeatToo()
    {
        Assert.Matches(@"^(\d{10} tank ?){2}$", string.Join(' ', Watch("list -Honame -Tu 1 2", _ => { })));
        Assert.Equal(Enumerable.Repeat("pool 'tank' is healthy", 3), Watch("status -x tank .5 3", _ => { }));
    }

    [Fact]
    public void EndlessReportEndsWithItsReaderOrItsPool()
    {
        var links = new Links(_scratch["bin"], _server.RunDir);

        Assert.Equal("tank", links.Run("zpool iostat -H 1000 | head -n 1 | cut -f 1"));
        Assert.Equal(Outcome.Failure("cannot open 'nope': no such pool"), links.Try("zpool iostat nope 1000"));
    }

    private string[] Watch(string command, Action<TimeSpan> meanwhile)
    {
        using var output = new StringWriter();
        var context = new CommandContext(new Terminal(output, output), _server.RunDir)
        {
            Pause = interval =>
            {
                meanwhile(interval);
                return true;
            },
        };
        Assert.Equal(ExitCode.Success, CommandLine.Run(["pool", .. command.Split(' ')], context));
        return output.ToString().TrimEnd('\n').Split('\n');
    }
}
