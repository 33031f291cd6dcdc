namespace Uzvol.Kernel.Tests.Rig;

/// <summary>A test with a sandbox of its own: on the host if that has ublk, or else in the guest.</summary>
public abstract class KernelTest : IDisposable
{
    private protected KernelTest(MachinePool machines, Machine? machine = null)
    {
        MachinePool = machines;
        Sandbox = new Sandbox(machines, machine ?? machines.Any);
    }

    private protected MachinePool MachinePool { get; }

    private protected Sandbox Sandbox { get; }

    private protected Machine Machine => Sandbox.Machine;

    public void Dispose()
    {
        Sandbox.Dispose();
        GC.SuppressFinalize(this);
    }

    private protected Server StartServer(params string[] parameters)
    {
        var server = new Server(Sandbox, parameters);
        server.Start();
        return server;
    }

    /// <summary>A new server with one pool, <c>tank</c>, on the disk given or in a new file.</summary>
    private protected Server ServePool(string? disk = null, string[]? parameters = null)
    {
        var server = StartServer(parameters ?? []);
        server.Run($"pool create tank {disk ?? Sandbox.CreateDiskFile()}");
        return server;
    }

    /// <summary>A refusal is status 1 and one line, which has all of these words and then a way out.</summary>
    private protected static void AssertRefused(CommandResult result, params string[] words)
    {
        Assert.Equal((1, ""), (result.Status, result.Output));
        Assert.Matches(@"\A[^\n]+; [^\n]+\z", result.Errors);
        Assert.All(words, word => Assert.Contains(word, result.Errors));
    }
}
