using System.Text.Json;

namespace Uzvol.Ublk.Tests.Support;

/// <summary>
/// Runs the bodies of tests where there is a ublk driver: in a child process, which is on the host if that can make
/// devices and otherwise in the guest. One child serves every test until one fails.
/// </summary>
public sealed class Kernel : IDisposable
{
    private const string Passed = "";

    /// <summary>The first boot on a machine may have to download a kernel.</summary>
    private static readonly TimeSpan Limit = TimeSpan.FromMinutes(10);

    private Child? _agent;

    public void Dispose()
    {
        if (_agent is null)
            return;
        using Child agent = _agent;
        _agent = null;
        if (!agent.Process.HasExited)
            agent.Process.StandardInput.WriteLine();
        if (!agent.Process.WaitForExit(TimeSpan.FromSeconds(30)))
            agent.Process.Kill(entireProcessTree: true);
    }

    /// <param name="body">A static lambda.</param>
    internal void Run(Action<Bench> body)
    {
        _agent ??= new Child(static _ => Serve(), "", Launcher());
        try
        {
            _agent.Process.StandardInput.WriteLine(Child.NameOf(body));

            // The verdict is a JSON string. The guest mixes standard error in with it.
            string line;
            while (!(line = _agent.ReadLine(Limit)).StartsWith('"'))
                TestContext.Current.TestOutputHelper?.WriteLine(line);
            string outcome = JsonSerializer.Deserialize<string>(line)!;
            Assert.True(outcome == Passed, outcome);
        }
        catch
        {
            Dispose();
            throw;
        }
    }

    private static string[] Launcher()
    {
        var root = new DirectoryInfo(AppContext.BaseDirectory);
        while (!File.Exists($"{root}/Ublk.sln"))
            root = root.Parent ?? throw new FileNotFoundException($"no Ublk.sln above {AppContext.BaseDirectory}");
        using var probe = new Child($"{root}/scripts/host-has-ublk");
        return probe.WaitForExit() == 0 ? [] : [$"{root}/scripts/guest", "-t", "1800"];
    }

    private static void Serve()
    {
        while (Console.ReadLine() is { Length: > 0 } name)
        {
            // On a thread that can be left behind, and with the verdict given before a clean-up that may hang.
            var outcome = new TaskCompletionSource<string>();
            var thread = new Thread(() => RunOne(name, outcome)) { IsBackground = true };
            thread.Start();
            bool hasEnded = outcome.Task.Wait(2 * Wait.Limit);
            Console.WriteLine(JsonSerializer.Serialize(hasEnded ? outcome.Task.Result : "the test hung"));
            thread.Join(Wait.Limit);
        }
    }

    private static void RunOne(string name, TaskCompletionSource<string> outcome)
    {
        try
        {
            using (var bench = new Bench())
            {
                try
                {
                    Child.Call(name, bench);
                    Assert.Empty(bench.KernelComplaints());
                }
                catch (Exception failure)
                {
                    outcome.SetResult($"{failure}\n{string.Join('\n', bench.Log.Messages)}");
                }
            }
            outcome.TrySetResult(Passed);
        }
        catch (Exception failure)
        {
            outcome.TrySetResult(failure.ToString());
        }
    }
}

[CollectionDefinition(nameof(Kernel))]
public sealed class SharedKernel : ICollectionFixture<Kernel>;
