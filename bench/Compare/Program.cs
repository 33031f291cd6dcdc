using System.Runtime.InteropServices;
using Uzvol.Compare;
using Uzvol.Compare.Groups;
using Uzvol.Compare.Results;
using Uzvol.Compare.Rig;
using Uzvol.Engine;

if (args is ["--help" or "-h"])
{
    Console.WriteLine(Options.Usage);
    return 0;
}

// The run in progress ends first, so that the servers are stopped and the large files removed.
using var interrupt = PosixSignalRegistration.Create(PosixSignal.SIGINT, Interruption.Note);
using var terminate = PosixSignalRegistration.Create(PosixSignal.SIGTERM, Interruption.Note);
try
{
    var options = Options.Parse(args);
    var report = new Report(options);
    try
    {
        foreach (string group in options.Groups)
            Run(group, options, report);
    }
    finally
    {
        report.Publish("out/bench");
    }

    return report.IsEmpty && !options.Groups.Contains("micro")
        ? throw new BenchException($"no row has '{options.Only}' in its name; leave out --only to see them all")
        : 0;
}
catch (Exception error) when (error is BenchException or PoolException or IOException or UnauthorizedAccessException)
{
    Console.Error.WriteLine($"bench: {error.Message}");
    return 1;
}

static void Run(string group, Options options, Report report)
{
    switch (group)
    {
        case "engine":
            EngineGroup.Run(options, report);
            break;
        case "nbd":
            NbdGroup.Run(options, report);
            break;
        case "guest":
            GuestGroup.Run(options, report);
            break;
        case "snapshots":
            new SnapshotGroup(options, report).Run();
            break;
        case "compression":
            new CompressionGroup(options, report).Run();
            break;
        case "streams":
            new StreamGroup(options, report).Run();
            break;
        case "layouts":
            new LayoutGroup(options, report).Run();
            break;
        case "extras":
            new EngineExtras(options, report).Run();
            new ServerExtras(options, report).Run();
            break;
        case "micro":
            Child.Show("out/artifacts/bin/Micro/release/Uzvol.Micro", "--filter", $"*{options.Only}*");
            break;
    }
}
