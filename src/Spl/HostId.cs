using Uzvol.Params;

namespace Uzvol.Spl;

internal static class HostId
{
    /// <summary>
    /// The parameter if it is set; or else the file's first four bytes, as gethostid(3) reads them; or 0.
    /// </summary>
    public static uint Of(ParameterSet parameters)
    {
        if (parameters.HostId.Value != 0)
            return (uint)parameters.HostId.Value;
        try
        {
            using var reader = new BinaryReader(File.OpenRead(parameters.HostIdPath.Value));
            return reader.ReadUInt32();
        }
        catch (Exception failure) when (failure is IOException or UnauthorizedAccessException)
        {
            return 0;
        }
    }
}
