using Uzvol.Cli.Tests.Rig;
using Uzvol.Server.Datasets;
using Uzvol.Server.Pools;

namespace Uzvol.Cli.Tests;

public sealed class UsageTests
{
    // Not a legal folder, so a command that went on to look for a server would fail with exit code 1.
    private const string NoRunDir = "";

    public static TheoryData<string> CommandNames => [.. CommandLine.Commands.Select(command => command.Name)];

    [Theory]
    [InlineData("", "missing command")]
    [InlineData("pool", "missing command")]
    [InlineData("frobnicate", "unrecognized command 'frobnicate'")]
    [InlineData("version -j", "too many arguments")]
    [InlineData("list -Z", "invalid option 'Z'")]
    [InlineData("list --nope", "invalid option '--nope'")]
    [InlineData("list -o", "missing argument for 'o' option")]
    [InlineData("list -o nope", "bad property list: invalid property 'nope'")]
    [InlineData("list -t nope", "invalid type 'nope'")]
    [InlineData("list -d -1", "invalid depth '-1': it must be a whole number, 0 or more")]
    [InlineData("get", "missing property argument")]
    [InlineData("get -o nope all", "invalid column name 'nope'")]
    [InlineData("create", "missing filesystem argument")]
    [InlineData("create -s tank/a", "'-s' can only be used when creating a volume")]
    [InlineData("create -V", "missing argument for 'V' option")]
    [InlineData("create -V 1M", "missing volume argument")]
    [InlineData("create -V 1M tank/a tank/b", "too many arguments")]
    [InlineData("create -V 1M -o sync tank/a", "missing '=' for property=value argument 'sync'")]
    [InlineData("destroy", "missing dataset argument")]
    [InlineData("receive -c tank/a", "option 'c' is not supported")]
    [InlineData("inherit sync", "missing dataset argument")]
    [InlineData("inherit nope tank", "invalid property 'nope'")]
    [InlineData("snapshot", "missing snapshot argument")]
    [InlineData("snapshot tank/a", "'tank/a' is not a snapshot's name: write DATASET@NAME")]
    [InlineData("clone tank/a@s", "missing target dataset argument")]
    [InlineData("rename -r tank/a tank/b", "source dataset for recursive rename must be a snapshot")]
    [InlineData("rename -pr tank/a@s t", "-p and -r options are mutually exclusive")]
    [InlineData("hold tank/a@s", "missing tag or snapshot argument")]
    [InlineData("set tank", "missing property=value argument(s)")]
    [InlineData("set sync=always", "missing dataset name(s)")]
    [InlineData("pool create tank", "missing vdev specification")]
    [InlineData("pool create -n tank disk", "option 'n' is not supported")]
    [InlineData("pool export", "missing pool argument")]
    [InlineData("pool list -o nope", "bad property list: invalid property 'nope'")]
    [InlineData("pool get", "missing property argument")]
    [InlineData("pool get -o nope all", "invalid column name 'nope'")]
    [InlineData("pool set comment=x", "missing pool name")]
    [InlineData("pool scrub", "missing pool name")]
    [InlineData("pool scrub -sw tank", "-s and -w options are mutually exclusive")]
    [InlineData("pool iostat 0", "interval cannot be zero")]
    [InlineData("pool iostat 1.2.3", "invalid interval '1.2.3': it must be from 0.001 to 1000000 seconds")]
    [InlineData("pool iostat 1 1.5", "invalid count '1.5': it must be a whole number, 1 or more")]
    [InlineData("pool iostat -y", "option 'y' needs an interval")]
    [InlineData("pool iostat -l", "option 'l' is not supported")]
    [InlineData("pool status -Tx", "invalid time format 'x': it must be 'u' or 'd'")]
    [InlineData("auto-snapshot hourly", "missing number of snapshots to keep")]
    [InlineData("auto-snapshot hourly all", "invalid number to keep 'all': it must be a whole number, 0 or more")]
    [InlineData("param", "missing command")]
    [InlineData("param get", "missing name argument")]
    [InlineData("param set zvol_threads 4", "'zvol_threads' is not NAME=VALUE")]
    [InlineData("param check", "missing file argument(s)")]
    public void NonsenseGetsItsCauseThenTheUsageAndExitCodeTwo(string command, string cause)
    {
        var outcome = Outcome.Of(NoRunDir, command.Split(' ', StringSplitOptions.RemoveEmptyEntries));

        Assert.Equal((2, ""), (outcome.Code, outcome.Output));
        Assert.StartsWith($"{cause}\nusage: uzvol ", outcome.Errors);
    }

    [Theory]
    [MemberData(nameof(CommandNames))]
    public void EveryCommandHasHelpWithAnExample(string name)
    {
        var outcome = Outcome.Of(NoRunDir, [.. name.Split(' '), "--help"]);

        Assert.Equal(0, outcome.Code);
        Assert.Contains($"\nexample: uzvol {name} ", outcome.Output);
    }

    [Fact]
    public void ControlCharactersAreSpelledOut() =>
        Assert.StartsWith(@"unrecognized command '\x1b[31m\x0a'", Outcome.Of(NoRunDir, "\e[31m\n").Errors);

    [Fact]
    public void ManualHasEveryCommandAndProperty()
    {
        var manual = File.ReadAllText(Path.Combine(AppContext.BaseDirectory, "commands.md"));

        Assert.All(
            CommandLine.Commands,
            command => Assert.Contains(command.Usage(Invocation.Uzvol).First()["usage: ".Length..], manual));
        Assert.All(DatasetProperties.All, property => Assert.Contains($"`{property.Name}`", manual));
        Assert.All(PoolProperties.All, property => Assert.Contains($"`{property.Name}`", manual));
    }
}
