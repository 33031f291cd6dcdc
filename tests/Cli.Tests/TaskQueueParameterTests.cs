using Uzvol.Cli.Tests.Rig;
using Uzvol.Engine;
using Uzvol.Server.Control;
using Uzvol.Server.Tests.Rig;
using Uzvol.Spl.Native;

namespace Uzvol.Cli.Tests;

public sealed class TaskQueueParameterTests : IDisposable
{
    private const string AllThreads = "spl_taskq_thread_dynamic=0 zvol_threads=6";

    private readonly Scratch _scratch = new();

    public void Dispose() => _scratch.Dispose();

    [Theory]
    [InlineData("", 1, 1)]
    [InlineData("spl_taskq_thread_dynamic=0", 32, 4)]
    [InlineData("spl_taskq_thread_dynamic=0 zvol_threads=3 spl_kmem_cache_kmem_threads=2", 3, 2)]
    public void QueuesStartWithOneThreadOrAllOfThem(string assignments, int zvol, int kmem)
    {
        using var server = new ServerProcess(_scratch, assignments);

        Assert.Equal((zvol, kmem), (server.Threads("tq/zvol").Count, server.Threads("tq/spl_kmem_cac").Count));
        Assert.Equal(zvol, server.Metric("uzvol_taskq_threads{taskq=\"zvol\"}"));
        Assert.Matches($@"(?m)^zvol +0 +{zvol} ", server.Run("stat taskq -a"));
        Assert.DoesNotContain("zvol", server.Run("stat taskq"));
    }

    [Fact]
    public void ThreadsFollowTheParametersOfARunningServer()
    {
        using var server = new ServerProcess(_scratch);

        server.Run($"param set {AllThreads}");
        Assert.Equal(6, server.Metric("uzvol_taskq_threads{taskq=\"zvol\"}"));

        server.Run("param set spl_taskq_thread_dynamic=1 spl_taskq_thread_timeout_ms=1");
        ServerProcess.WaitUntil(() => server.Metric("uzvol_taskq_threads{taskq=\"zvol\"}") == 1);
    }

    [Fact]
    public void BindingSpreadsThreadsEvenlyAndCanBeUndone()
    {
        using var server = new ServerProcess(_scratch, $"{AllThreads} spl_taskq_thread_bind=1");
        var (threads, unbound) = (server.Threads("tq/"), server.Threads("loop/")[0].Cpus);

        var counts = Scheduling.AllowedCpus(Environment.ProcessId)
            .Select(cpu => threads.Count(thread => thread.Cpus == $"{cpu}")).ToList();
        Assert.Equal(threads.Count, counts.Sum());
        Assert.InRange(counts.Max() - counts.Min(), 0, 1);

        server.Run("param set spl_taskq_thread_bind=0");
        Assert.All(server.Threads("tq/"), thread => Assert.Equal(unbound, thread.Cpus));
    }

    [Fact]
    public void BindingKeepsToTheCpusOfTheProcess()
    {
        var cpu = $"{Scheduling.AllowedCpus(Environment.ProcessId)[^1]}";

        using var server = new ServerProcess(_scratch, $"{AllThreads} spl_taskq_thread_bind=1", "taskset", "-c", cpu);

        Assert.Equal([cpu], server.Threads("tq/").Select(thread => thread.Cpus).Distinct());
    }

    [Theory]
    [InlineData(0, 0)]
    [InlineData(1, 2)]
    public void PriorityGivesAQueueItsOwnNiceValue(int priority, int niceness)
    {
        using var server = new ServerProcess(_scratch, $"spl_taskq_thread_priority={priority}");

        Assert.Equal(Math.Min(19, server.Threads("loop/")[0].Nice + niceness), server.Threads("tq/sync")[0].Nice);
    }

    // The checksums of a write are one task. Compression takes one for each 128 KiB.
    [Theory]
    [InlineData("off", 0, 1)]
    [InlineData("off", 1, 0)]
    [InlineData("lz4", 0, 8)]
    [InlineData("lz4", 1, 0)]
    [InlineData("zstd", 0, 8)]
    [InlineData("zstd", 1, 0)]
    public void LargeWriteIsWorkedOnByTheZvolQueueUnlessRequestsAreSynchronous(
        string compression, int isSync, int tasks)
    {
        using var server = new TestServer(_scratch, $"zvol_request_sync={isSync}");
        server.CreatePool("tank", _scratch.Disk("a"));
        server.Do(new CreateVolume("tank/v", false, [new("volsize", "8M"), new("compression", compression)]));
        using var client = new VolumeClient(server, "tank/v", bytes: 1 << 20);
        client.Page.Fill(1);

        Assert.Equal((0, 0), (client.Send(VolumeOperation.Write), client.Send(VolumeOperation.Read)));

        Assert.Equal(tasks, server.Do(new StatTaskQueues()).TaskQueues.Single(q => q.Name == "zvol").TasksStarted);
    }
}
