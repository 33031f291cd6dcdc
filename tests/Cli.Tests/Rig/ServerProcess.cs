using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Text.RegularExpressions;
using Uzvol.Params.Tests;
using Uzvol.Server.Tests.Rig;

namespace Uzvol.Cli.Tests.Rig;

/// <summary>A thread as /proc shows it.</summary>
internal sealed record KernelThread(string Name, int Nice, string Cpus);

/// <summary>A server in a process of its own, ready for commands, and seen only from outside.</summary>
internal sealed partial class ServerProcess : IDisposable
{
    private static readonly TimeSpan Limit = TimeSpan.FromMinutes(2);

    private readonly ConcurrentQueue<string> _printed = new();
    private readonly Scratch _scratch;

    /// <param name="scratch">Holds its folders.</param>
    /// <param name="assignments">Its parameters, apart by spaces.</param>
    /// <param name="launcher">A command that runs it, such as taskset.</param>
    public ServerProcess(Scratch scratch, string assignments = "", params string[] launcher)
    {
        _scratch = scratch;
        string[] words =
        [
            "--core=0", .. launcher, Checkout.Binary, "serve", "-c", "/dev/null",
            .. TestServer.Settings(scratch), .. assignments.Split(' ', StringSplitOptions.RemoveEmptyEntries),
        ];
        Process = Process.Start(new ProcessStartInfo("prlimit", words) { RedirectStandardError = true })!;
        Process.ErrorDataReceived += (_, line) => _printed.Enqueue(line.Data ?? "");
        Process.BeginErrorReadLine();
        WaitToPrint("ready for commands");
    }

    public Process Process { get; }

    public string Printed => string.Join('\n', _printed);

    public List<KernelThread> Threads(string namePrefix) =>
    [
        .. Directory.GetDirectories($"/proc/{Process.Id}/task").Select(ThreadIn).OfType<KernelThread>()
            .Where(thread => thread.Name.StartsWith(namePrefix, StringComparison.Ordinal)),
    ];

    public static void WaitUntil(Func<bool> condition) => Assert.True(SpinWait.SpinUntil(condition, Limit));

    public void WaitToPrint(string text)
    {
        WaitUntil(() => Printed.Contains(text) || Process.HasExited);
        if (Process.HasExited)
            Process.WaitForExit();
        Assert.Contains(text, Printed);
    }

    public Outcome Try(string command, params string[] moreWords) =>
        Outcome.Of(_scratch["run"], [.. command.Split(' '), .. moreWords]);

    public string Run(string command)
    {
        var outcome = Try(command);
        Assert.Equal((0, ""), (outcome.Code, outcome.Errors));
        return outcome.Output;
    }

    /// <param name="series">A metric's name, with its labels.</param>
    public double Metric(string series)
    {
        using var client = new HttpClient(new HttpClientHandler { UseProxy = false });
        var lines = client.GetStringAsync(MetricsAddress().Match(Printed).Value).Result.Split('\n');
        var line = lines.Single(line => line.StartsWith($"{series} ", StringComparison.Ordinal));
        return double.Parse(line[series.Length..], CultureInfo.InvariantCulture);
    }

    public void Dispose()
    {
        Process.Kill();
        Process.WaitForExit();
        Process.Dispose();
    }

    /// <summary>Null if it has ended since it was listed, as the thread of each blocking call soon does.</summary>
    private static KernelThread? ThreadIn(string folder)
    {
        try
        {
            var stat = File.ReadAllText($"{folder}/stat");
            return new(
                stat[(stat.IndexOf('(') + 1)..stat.LastIndexOf(')')],
                int.Parse(stat[stat.LastIndexOf(')')..].Split(' ')[17], CultureInfo.InvariantCulture),
                File.ReadLines($"{folder}/status").Single(line => line.Contains("Cpus_allowed_list")).Split('\t')[1]);
        }
        catch (IOException)
        {
            return null;
        }
    }

    [GeneratedRegex(@"http://127\.0\.0\.1:\d+/metrics")]
    private static partial Regex MetricsAddress();
}
