namespace Uzvol.Kernel.Tests.Rig;

/// <summary>A test with a sandbox of its own: on the host if that can make ublk devices, or else in the guest.</summary>
public abstract class KernelTest : IDisposable
{
    private protected KernelTest(MachinePool machines, Machine? machine = null) =>
        Sandbox = new Sandbox(machines, machine ?? machines.Any);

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
}
