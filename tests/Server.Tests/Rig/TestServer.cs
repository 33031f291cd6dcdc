using Uzvol.Params.Loading;
using Uzvol.Server.Control;
using Uzvol.Server.Hosting;
using Uzvol.Spl.Diagnostics;

namespace Uzvol.Server.Tests.Rig;

/// <summary>The real server in this process, with folders of its own and no devices, whatever the kernel has.</summary>
internal sealed class TestServer : IDisposable
{
    private readonly CancellationTokenSource _stopping = new();
    private readonly Task _running;

    public TestServer(Scratch scratch, params string[] overrides)
        : this(scratch, TimeProvider.System, overrides)
    {
    }

    public TestServer(Scratch scratch, TimeProvider time, params string[] overrides)
        : this(scratch, time, _ => null, overrides)
    {
    }

    public TestServer(
        Scratch scratch, TimeProvider time, Func<string, string?> environment, params string[] overrides)
    {
        var parameters = ParameterLoader.Load(
            [ParameterSource.FromCommandLine(Settings(scratch)), ParameterSource.FromCommandLine(overrides)],
            Assert.Fail);
        RunDir = parameters.RunDir.Value;
        Host = new ServerHost(parameters, new DebugLog(parameters, Log, TimeProvider.System), time)
        {
            Manager = new(environment, Log),
        };
        _running = Task.Run(() => Host.RunAsync(_stopping.Token));
        Task.WhenAny(Host.Ready, _running).Result.GetAwaiter().GetResult();
    }

    public ServerHost Host { get; }

    public TestLog Log { get; } = new();

    public string RunDir { get; }

    public static string[] Settings(Scratch scratch) =>
    [
        $"run_dir={scratch["run"]}",
        $"state_dir={scratch["state"]}",
        $"zvol_link_dir={scratch["zvol"]}",
        "metrics_listen=127.0.0.1:0",
        "zvol_inhibit_dev=1",
    ];

    public Reply Try(Request request) => new ControlClient(RunDir).Send(request);

    public Reply Do(Request request)
    {
        var reply = Try(request);
        Assert.Empty(reply.Errors);
        return reply;
    }

    public void CreatePool(string name, string disk) => Do(new CreatePool(name, [new(0, [disk])], Force: false, []));

    public void CreateVolume(string name, string size = "8M") =>
        Do(new CreateVolume(name, false, [new("volsize", size)]));

    public void Dispose()
    {
        _stopping.Cancel();
        _running.GetAwaiter().GetResult();
        _stopping.Dispose();
        foreach (var line in Log.Lines)
            TestContext.Current.TestOutputHelper?.WriteLine(line);
    }
}
